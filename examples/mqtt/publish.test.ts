import { type Framing, hex, tcpServer } from 'jest-environment-tcp';
import { connectAsync } from 'mqtt';

interface Packet {
  type: number;
  body: Buffer;
}

const [CONNECT, CONNACK, PUBLISH, PUBACK, PINGREQ, PINGRESP, DISCONNECT] = [1, 2, 3, 4, 12, 13, 14];

/** After the type byte comes the body's length: 7 bits a byte, low bits first, and a high bit that says "more". */
const packets: Framing<Packet> = {
  decode(buffer) {
    const start = buffer.findIndex((byte, at) => at > 0 && byte < 0x80) + 1;
    const size = start + buffer.subarray(1, start).reduceRight((length, byte) => length * 128 + (byte & 0x7f), 0);
    if (start === 0 || buffer.length < size) return undefined;
    return { message: { type: buffer.readUInt8(0) >> 4, body: buffer.subarray(start, size) }, size };
  },
  encode({ type, body }) {
    const header = [type << 4];
    let length = body.length;
    for (; length >= 0x80; length >>= 7) header.push((length & 0x7f) | 0x80);
    return [...header, length, ...body];
  },
};

const ofType = (type: number) => (packet: Packet) => packet.type === type;

test('publishes, with pings anywhere in between', async () => {
  const reading = '21.5 °C '.repeat(30);
  tcpServer.configure({ framing: packets });
  tcpServer.onFrame(ofType(PINGREQ)).reply({ type: PINGRESP, body: hex('') });
  tcpServer
    .expectConnect()
    .expectFrame(ofType(CONNECT))
    .sendFrame({ type: CONNACK, body: hex('00 00') })
    .expectFrame<Packet>(({ type, body }) => type === PUBLISH && body.includes(reading))
    // The packet's id follows its topic.
    .sendFrame<Packet>(({ body }) => ({ type: PUBACK, body: body.subarray(2 + body.readUInt16BE()).subarray(0, 2) }))
    .expectFrame(ofType(DISCONNECT))
    .expectDisconnect();

  const client = await connectAsync({ ...tcpServer.address, protocol: 'mqtt' });
  client.sendPing();
  await client.publishAsync('kitchen/temperature', reading, { qos: 1 });
  client.sendPing();
  await client.endAsync();

  await expect(tcpServer).toHaveReceivedFrames([CONNECT, PINGREQ, PUBLISH, PINGREQ, DISCONNECT].map(ofType));
});
