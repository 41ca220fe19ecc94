const { TestEnvironment } = require('jest-environment-tcp');
const { appendFileSync, readdirSync } = require('node:fs');
const { basename } = require('node:path');
const { setFlagsFromString } = require('node:v8');
const { runInNewContext } = require('node:vm');

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');
const environments = [];

/** Notes what the process still holds when each file has ended. */
module.exports = class extends TestEnvironment {
  constructor(config, context) {
    super(config, context);
    this.file = basename(context.testPath);
    environments.push(new WeakRef(this), new WeakRef(this.global));
  }

  async teardown() {
    await super.teardown();
    collectGarbage();
    const reading = {
      pid: process.pid,
      file: this.file,
      heap: process.memoryUsage().heapUsed,
      descriptors: readdirSync('/dev/fd').length,
      handles: process.getActiveResourcesInfo().filter((kind) => /TCP|TLS|MessagePort|Timeout/.test(kind)),
      environments: Math.ceil(environments.filter((reference) => reference.deref()).length / 2),
    };
    appendFileSync(process.env.READINGS, `${JSON.stringify(reading)}\n`);
  }
};
