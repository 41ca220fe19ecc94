import { fromBER } from 'asn1js';
import { tcpServer } from 'jest-environment-tcp';
import { generateKeyPairSync, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { constants } from 'node:os';
import { text } from 'node:stream/consumers';
import * as tls from 'node:tls';
import { hasStoppedReading, releasedBytes } from '../../lib/transport/socket-counts';
import { connected, dial } from '../support/client';
import { failureOf } from '../support/failure';
import { describeFixture } from '../support/run-jest';

describeFixture('client-sockets.js');

describe('bytes are counted as bytes', () => {
  const ENCODINGS = ['utf8', 'utf16le', 'latin1', 'ascii', 'hex', 'base64', 'base64url'] as const;
  const REPLIES = { text: Buffer.from('€€€!!'), 'broken text': Buffer.from('ff41fe42434445464748e2', 'hex') };

  describe.each(Object.entries(REPLIES))('of %s', (_, reply) => {
    test.each(ENCODINGS)('left unread as %s', async (encoding) => {
      const failure = failureOf(tcpServer.expectConnect().sendBytes(reply).expectDisconnect().join());
      const socket = connect(tcpServer.address).setEncoding(encoding);
      await once(socket, 'readable');
      socket.destroy();
      expect(await failure).toContain(' 11 bytes');
    });

    test.each(ENCODINGS)('read as %s', async (encoding) => {
      const script = tcpServer.expectConnect().sendBytes(reply).expectDisconnect().join();
      const socket = connect(tcpServer.address).setEncoding(encoding);
      await once(socket, 'data');
      socket.destroy();
      await expect(script).resolves.toBeUndefined();
    });
  });

  test('when some of the text has been read', async () => {
    const failure = failureOf(tcpServer.expectConnect().sendBytes('€€€€').expectDisconnect().join());
    const socket = connect(tcpServer.address).setEncoding('utf8');
    await once(socket, 'readable');
    socket.read(1);
    socket.destroy();
    expect(await failure).toContain(' 9 bytes');
  });

  test('when cork() holds text back', async () => {
    const socket = await connected(tcpServer);
    socket.write('€');
    socket.cork();
    socket.write('€€');
    socket.write('ffff', 'hex');
    socket.write(Buffer.from('abc'));
    expect(releasedBytes(socket)).toBe(3);
    socket.uncork();
    expect(releasedBytes(socket)).toBe(14);
  });

  test.each([true, false])('when an onread callback returns %s', async (goOn) => {
    const script = tcpServer.expectConnect().sendBytes('12345678').expectDisconnect().join();
    const outcome = script.then(
      () => 'passed',
      (error) => error.message,
    );
    const socket: any = await new Promise((resolve) => {
      const callback = () => {
        resolve(made);
        return goOn;
      };
      const made = connect({ ...tcpServer.address, onread: { buffer: Buffer.alloc(goOn ? 8 : 3), callback } });
    });
    expect(hasStoppedReading(socket)).toBe(!goOn);
    socket.destroy();
    expect(await outcome).toContain(goOn ? 'passed' : ' 5 bytes');
  });
});

test('a reset that Node refuses with an error event is a close', async () => {
  const script = tcpServer.expectConnect().expectDisconnect().join();
  const socket = await connected(tcpServer);
  // The system refuses so while a socket shuts down. Node 20 then never exits, so the answer is staged here.
  const handle = socket._handle;
  handle.reset = (onClosed) => {
    handle.close(onClosed);
    return -constants.errno.EINVAL;
  };
  socket.resetAndDestroy();
  expect(socket.failure).toMatchObject({ syscall: 'reset' });
  await script;
});

test('refused attempts are events, in their place', async () => {
  await tcpServer.stop();
  await dial(tcpServer).gone;
  await tcpServer.start();
  await connected(tcpServer);
  await expect(tcpServer).toHaveConnected();
  expect(tcpServer.conversation.events).toEqual([
    { type: 'refused', connection: 0, time: expect.any(Number) },
    { type: 'connected', connection: 1, time: expect.any(Number) },
  ]);
});

describe('a certificate of your own', () => {
  /** A server does not check its own certificate's signature, so any key can be put into one. */
  async function pairOf(type, options = {}) {
    const { privateKey, publicKey } = generateKeyPairSync(type, options) as any;
    const { cert } = await tcpServer.createClientCertificate();
    const parsed: any = fromBER(new X509Certificate(cert).raw).result;
    const PUBLIC_KEY_FIELD = 6;
    const fields = parsed.valueBlock.value[0].valueBlock.value;
    fields[PUBLIC_KEY_FIELD] = fromBER(publicKey.export({ type: 'spki', format: 'der' })).result;
    return {
      key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
      cert: new X509Certificate(Buffer.from(parsed.toBER())).toString(),
    };
  }

  test.each([
    ['rsa', { modulusLength: 512 }, {}, 'ee key too small'],
    ['dsa', { modulusLength: 2048, divisorLength: 256 }, {}, 'no cipher suite takes a key of type dsa'],
    ['ed25519', {}, { maxVersion: 'TLSv1.1' }, 'a key of type ed25519 needs TLSv1.2 or later'],
    ['ec', { namedCurve: 'secp256k1' }, { minVersion: 'TLSv1.3' }, 'TLSv1.3 does not have the curve secp256k1'],
  ])('is an error where it is given: %s %j %j', async (type, keyOptions, versions, reason) => {
    const options: any = { certificate: await pairOf(type, keyOptions), ...versions };
    const message = `tls.certificate cannot be served by OpenSSL: ${reason}`;
    expect(() => tcpServer.configure({ tls: options })).toThrow(message);
    const connection = tcpServer.expectConnect();
    expect(() => connection.startTls(options)).toThrow(message);
    await connected(tcpServer);
  });

  test('is served if OpenSSL can', async () => {
    tcpServer.configure({ tls: { certificate: await pairOf('ed25519') } });
    tcpServer.expectConnect().sendBytes('hello').disconnect();
    expect(await text(tls.connect({ ...tcpServer.address, rejectUnauthorized: false }))).toBe('hello');
  });
});
