module.exports = {
  testEnvironment: 'tcp',
  testEnvironmentOptions: { tcp: { timeout: 1000, env: { REDIS_URL: 'redis://{host}:{port}' } } },
};
