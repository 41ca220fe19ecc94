import { expectTcp, protocol, tcpServer } from 'jest-environment-tcp';

const http = tcpServer.configure({ protocol: 'http' });
const redis = tcpServer.configure({ protocol: 'redis' });
const mqtt = tcpServer.configure({ protocol: 'mqtt' });

// @ts-expect-error: a request has no such field.
http.onFrame(({ verb }) => verb === 'GET');
// @ts-expect-error: nor has it in a matcher.
void expect(http).toHaveReceivedFrame(({ verb }) => verb === 'GET');
// @ts-expect-error: nor under expectTcp.
void expectTcp(http).not.toHaveReceivedFrame(({ verb }) => verb === 'GET');
// @ts-expect-error: a status is a number.
http.onFrame(/^GET/).reply({ status: '200' });
// @ts-expect-error: it is one in each of many, too.
http.onFrame(/^GET/).reply(protocol.many([{ status: '200' }]));
http.onFrame(/^GET/).reply((_request, _match, connection) => {
  // @ts-expect-error: the third argument speaks HTTP.
  connection.sendFrame(5);
  return 'ok';
});
// @ts-expect-error: a reply function must return a reply.
redis.onFrame(/^GET/).reply(() => undefined);
// @ts-expect-error: Redis has no dates.
redis.onFrame(/^GET/).reply(new Date());
// @ts-expect-error: MQTT has no such packet.
mqtt.onFrame({ cmd: 'subscribe' }).reply({ cmd: 'published' });
