test('REDIS_URL leads to the server', () => {
  expect(process.env.REDIS_URL).toBe(`redis://127.0.0.1:${tcpServer.port}`);
});
