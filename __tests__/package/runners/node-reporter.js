module.exports = async function* (events) {
  const tests = [];
  for await (const { type, data } of events) {
    if (type !== 'test:pass' && type !== 'test:fail') continue;
    const { error, type: kind } = data.details;
    if (error?.failureType === 'subtestsFailed' || (kind === 'suite' && !error)) continue;
    const status = data.skip ? 'skipped' : error ? 'failed' : 'passed';
    tests.push({
      title: data.name,
      status,
      file: data.file,
      errors: error ? [String(error.cause?.stack ?? error.cause)] : [],
    });
  }
  yield JSON.stringify(tests);
};
