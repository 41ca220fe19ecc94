import { observeRaces } from '../../scope/races';
import type { Scope } from '../../scope/scope';
import { catchUncaught, dropLateAssertions } from '../../scope/uncaught';
import type { TestFile } from '../../server/test-file';
import type { CallSite } from '../../support/call-site';

/** A `describe`, or the file. */
export class Block {
  /** Whether a `beforeAll` or an `afterAll` has run since the last join. The file's top level counts as one. */
  unjoined: boolean;
  /** What its set-up has failed with. That fails each test under it, as a hook's error does. */
  readonly setUpErrors: unknown[] = [];
  joining?: Promise<void>;

  constructor(
    readonly scope: Scope,
    readonly parent?: Block,
  ) {
    this.unjoined = !parent;
  }

  /** From the file inwards. */
  get chain(): Block[] {
    return [...(this.parent?.chain ?? []), this];
  }

  open(name: string, concurrent = false): Block {
    return new Block(this.scope.open('describe', name, { concurrent }), this);
  }

  /** The scope for a `beforeAll` or an `afterAll` that is about to run. */
  enterHook(site: CallSite | undefined): Scope {
    this.unjoined = true;
    this.scope.startHook(site);
    return this.scope;
  }
}

export function postmortemOf(scope: Scope): string {
  return scope.innermost.participants.flatMap((participant) => participant.postmortem?.() ?? []).join('\n\n');
}

/** The order in which scopes open, are joined and end. Each runner only says when. */
export class Lifecycle {
  readonly root: Block;

  constructor(private readonly file: TestFile) {
    this.root = new Block(file.scope);
    file.scope.holdClocks(true);
    file.scope.onEnd(observeRaces());
  }

  /** The file has loaded, and its tests are about to run. */
  start(): void {
    this.file.scope.holdClocks(false);
  }

  /**
   * Joins what hooks have declared before a test in `block`. `whileLogsLast` is called before the logs are emptied.
   * Gives a promise only if there is anything to join.
   */
  joinSetUp(block: Block, hookFailed: boolean, whileLogsLast?: () => void): Promise<void> | undefined {
    if (block.joining) return block.joining;
    const { chain } = block;
    if (!chain.some(({ unjoined }) => unjoined)) return undefined;
    const join = async (): Promise<void> => {
      for (const one of chain.filter((candidate) => candidate.unjoined || candidate === block)) {
        const errors = await one.scope.finish(hookFailed);
        const blamed = chain.find(({ scope }) => scope === one.scope.blamed) ?? one;
        blamed.setUpErrors.push(...errors);
      }
      whileLogsLast?.();
      await block.scope.beginRun();
      for (const one of chain) one.unjoined = false;
      block.joining = undefined;
    };
    block.joining = join();
    return block.joining;
  }

  setUpErrorsOf(block: Block): unknown[] {
    return block.parent ? [...this.setUpErrorsOf(block.parent), ...block.setUpErrors] : block.setUpErrors;
  }

  /** Its clocks are held until its body starts: a `beforeEach` may declare steps for a client that is yet to be made. */
  openTest(block: Block, name: string, concurrent: boolean, site: CallSite | undefined): Scope {
    const onResumed = (resumed: Scope): void => this.file.staleCalls.resumed(resumed);
    const test = block.scope.open('test', name, { concurrent, site, onResumed });
    if (concurrent) return test;
    test.holdClocks(true);
    this.file.clock.forgetStalls();
    return test;
  }

  /** Gives a failure that has come since the last hook, with which the body must not run. */
  startBody(test: Scope): Error | undefined {
    test.holdClocks(false);
    return test.takeUnreported();
  }

  /** An assertion that throws in a callback of `scope`, once that has ended, would fail whichever test is running. */
  dropLateAssertions(scope: Scope): void {
    catchUncaught(this.file.scope);
    dropLateAssertions(scope);
  }

  /** Runs what waits for a test to pass, such as writing its recording. Gives the errors of that. */
  passed(test: Scope): unknown[] {
    try {
      test.pass();
      return [];
    } catch (error) {
      return [error];
    }
  }

  /** Gives a promise only if the servers have something to wait for before the next test. */
  closeTest(test: Scope): Promise<unknown> | undefined {
    test.end();
    return test.apart === test ? undefined : test.parent?.beginRun();
  }

  /** Joins a block's `afterAll` hooks, and ends it. Gives the errors that have not been reported. */
  async closeBlock(block: Block, hookFailed: boolean): Promise<unknown[]> {
    const { scope, unjoined } = block;
    const errors = unjoined ? await scope.finish(hookFailed) : [];
    scope.end();
    if (unjoined && scope.apart !== scope) await scope.parent?.beginRun();
    return errors;
  }
}
