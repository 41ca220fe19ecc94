import Redis from 'ioredis';
import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { dial, exchange } from '../support/client';
import { describeWith, program } from '../support/needs';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { scratchFolder } from '../support/scratch';

test("a capture has the pcap header, and the upstream's port when forwarding", async () => {
  const upstream = await createTcpServer();
  await exchange(tcpServer.forwardTo(upstream.address), 'a');
  const capture = tcpServer.conversation.toPcap();
  const firstDestinationPort = 24 + 16 + 20 + 2;
  expect([capture.readUInt32LE(0), capture.readUInt16BE(firstDestinationPort)]).toEqual([0xa1b2c3d4, upstream.port]);
});

describeWith([program('tshark')], 'pcap in tshark', () => {
  test(
    'it finds nothing wrong, and dissects the Redis commands',
    async () => {
      const value = 'x'.repeat(100_001);
      tcpServer
        .expectConnect()
        .expectBytes('*2\r\n$3\r\nget\r\n$4\r\nname\r\n')
        .sendBytes(`$${value.length}\r\n${value}\r\n`)
        .expectDisconnect();
      tcpServer.expectConnect().sendLine('+OK').sendReset();
      const redis = new Redis({ ...tcpServer.address, protocol: 2, enableReadyCheck: false, disableClientInfo: true });
      await redis.get('name');
      redis.disconnect();
      await dial(tcpServer).gone;
      await tcpServer.join();

      const file = join(scratchFolder(), 'redis.pcap');
      writeFileSync(file, tcpServer.conversation.toPcap({ port: 6379 }));
      const fields = [
        '_ws.malformed',
        'tcp.analysis.flags',
        'ip.checksum.status',
        'tcp.checksum.status',
        'tcp.flags.reset',
        'resp.bulk_string.length',
        '_ws.col.Info',
      ];
      const options = [
        '-n',
        '-r',
        file,
        '-o',
        'tcp.check_checksum:TRUE',
        '-o',
        'ip.check_checksum:TRUE',
        '-T',
        'fields',
      ];
      const { stdout } = await promisify(execFile)('tshark', [...options, ...fields.flatMap((field) => ['-e', field])]);
      const packets = stdout
        .split('\n')
        .filter(Boolean)
        .map((line) => line.split('\t'));
      expect(new Set(packets.map((packet) => packet.slice(0, 4).join()))).toEqual(new Set([',,1,1']));
      expect(packets.filter((packet) => /1|True/.test(packet[4]))).toHaveLength(1);
      expect(packets.map((packet) => packet[5]).filter(Boolean)).toEqual(['3,4', '100001']);
      expect(stdout).toContain('Request: get name');
    },
    PROCESS_TIMEOUT,
  );
});
