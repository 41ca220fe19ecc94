import {
  type Connection,
  createTcpServer,
  expectTcp,
  type HttpRequest,
  type MqttPacket,
  type PostgresMessage,
  protocol,
  type RedisCommand,
  type TcpServer,
  tcpServer,
} from 'jest-environment-tcp';
import type { IPublishPacket } from 'mqtt-packet';

interface Join {
  op: 'join';
  room: number;
}
interface User {
  id: number;
  name: string;
}
declare const user: User;
declare const publish: IPublishPacket;
declare function anyServer(server: TcpServer): void;
declare function anyConnection(connection: Connection): void;

// An annotated parameter, and a type argument, on a server with no types.
tcpServer.onFrame(/^GET/).reply((request: HttpRequest) => ({ body: request.url }));
tcpServer.onFrame(/^GET/).reply(async ([, key]: RedisCommand) => key ?? null);
tcpServer.onFrame(({ query }: PostgresMessage) => query.length > 0).reply([user]);
tcpServer.onFrame<Join>({ op: 'join' }).reply(({ room }) => ({ room }));
tcpServer
  .expectConnect()
  .expectFrame<Join>(({ room }) => room > 0)
  .sendFrame((join: Join) => ({ room: join.room }));

// The same on typed servers.
const websocket = tcpServer.configure({ protocol: protocol.websocket({ json: true }) });
websocket.onFrame<Join>({ op: 'join' }).reply(({ room }) => ({ room }));
websocket.onFrame({ op: 'join' }).reply((join: Join) => user.id + join.room);
websocket.onFrame((join: Join) => join.room === 7).reply(user);
const http = tcpServer.configure({ protocol: 'http' });
http.onFrame(/^GET/).reply((request: HttpRequest) => request.url);
http.onFrame(/^GET/).reply((_request, _match, connection: Connection) => String(connection.tls));

// Predicates, and a reply's third argument, have the protocol's types.
http
  .onFrame(({ method }) => method === 'GET')
  .reply((_request, _match, connection) => {
    connection.onFrame(({ url }) => url === '/').reply({ status: 204 });
    anyConnection(connection);
    return { status: 200 };
  });
http.expectConnect({ sending: ({ url }) => url === '/' }).expectFrame(({ headers }) => headers.host === 'a');
void expect(http).toHaveReceivedFrame(({ method }) => method === 'GET');
void expect(http.expectConnect()).not.toHaveReceivedFrames([({ url }) => url === '/', /^GET/]);
void expectTcp(http).toHaveReceivedFrame(({ method }) => method === 'GET');
void expect(tcpServer).toHaveReceivedFrame((frame) => frame.readUInt8(0) === 1);
void expect(tcpServer).toHaveReceivedFrame((packet: MqttPacket) => packet.qos === 1);
void expect(websocket).toHaveReceivedFrame<Join>(({ room }) => room === 7);
anyServer(http);

// An object whose type is an interface is a reply.
http.onFrame(/^GET/).reply({ body: user });
tcpServer
  .configure({ protocol: 'redis' })
  .onFrame(/^HGETALL/)
  .reply(user);
tcpServer
  .configure({ protocol: 'redis' })
  .onFrame(/^MGET/)
  .reply(() => [user]);
tcpServer
  .configure({ protocol: 'postgres' })
  .onFrame(/^SELECT/)
  .reply([user]);
tcpServer.configure({ protocol: 'mqtt' }).onFrame({ cmd: 'subscribe' }).reply(publish);

http.onFrame(/^GET/).reply(protocol.many([{ status: 103 }, { body: 'page' }]));
void createTcpServer({ protocol: 'smtp' }).then((smtp) => expect(smtp).toHaveReceivedFrame(({ to }) => to.length > 1));
