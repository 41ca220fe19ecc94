// Gives the results of `node --test` as one JSON list.
module.exports = async function* report(events) {
  const tests = [];
  for await (const { type, data } of events) {
    if (type !== 'test:pass' && type !== 'test:fail') continue;
    const { error } = data.details;
    // A suite counts only if it has failed by itself.
    if (data.details.type === 'suite' && (!error || error.failureType === 'subtestsFailed')) continue;
    tests.push({ title: data.name, failure: error && String(error.cause?.message ?? error.message) });
  }
  yield JSON.stringify(tests);
};
