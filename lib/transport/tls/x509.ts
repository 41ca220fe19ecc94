// Certificates by RFC 5280, from an ASN.1 library and node:crypto. The X.509 libraries on npm either cannot make EC
// keys or take longer to load than all else in a TLS test, and they are async, which `server.ca` cannot be.
import { createPublicKey, type KeyObject, randomBytes, sign } from 'node:crypto';
import * as asn1 from 'asn1js';
import { createKey } from '../../support/ec-key';
import { wallTime } from '../../support/timers';

export interface Identity {
  name: string;
  privateKey: KeyObject;
  key: string;
  cert: string;
}

export interface CertificateRequest {
  name: string;
  role: 'authority' | 'server' | 'client';
  /** None for an authority, which signs its own. */
  issuer?: Identity;
  dnsNames?: string[];
  ipAddresses?: Buffer[];
  /** Days from now. */
  validity: [from: number, to: number];
}

const OID = {
  commonName: '2.5.4.3',
  ecdsaWithSha256: '1.2.840.10045.4.3.2',
  subjectKeyIdentifier: '2.5.29.14',
  keyUsage: '2.5.29.15',
  subjectAltName: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  authorityKeyIdentifier: '2.5.29.35',
  extendedKeyUsage: '2.5.29.37',
  server: '1.3.6.1.5.5.7.3.1',
  client: '1.3.6.1.5.5.7.3.2',
};
const CONTEXT_SPECIFIC = 3;
const DAY = 24 * 60 * 60 * 1000;

const sequence = (...value: asn1.AsnType[]): asn1.Sequence => new asn1.Sequence({ value });
const oid = (value: string): asn1.ObjectIdentifier => new asn1.ObjectIdentifier({ value });
const der = (node: asn1.AsnType): Buffer => Buffer.from(node.toBER());

function explicit(tagNumber: number, node: asn1.AsnType): asn1.Constructed {
  return new asn1.Constructed({ idBlock: { tagClass: CONTEXT_SPECIFIC, tagNumber }, value: [node] });
}

function implicit(tagNumber: number, valueHex: Buffer): asn1.Primitive {
  return new asn1.Primitive({ idBlock: { tagClass: CONTEXT_SPECIFIC, tagNumber }, valueHex });
}

function distinguishedName(value: string): asn1.Sequence {
  return sequence(new asn1.Set({ value: [sequence(oid(OID.commonName), new asn1.Utf8String({ value }))] }));
}

function extension(id: string, value: asn1.AsnType, critical = false): asn1.Sequence {
  const flag = critical ? [new asn1.Boolean({ value: true })] : [];
  return sequence(oid(id), ...flag, new asn1.OctetString({ valueHex: der(value) }));
}

/** Strict verifiers, such as Python's, insist on the key identifiers. Any value that is unique to the key will do. */
function keyIdentifier(privateKey: KeyObject): Buffer {
  return Buffer.from(privateKey.export({ format: 'jwk' }).x ?? '', 'base64url').subarray(0, 20);
}

function extensionsFor({ role, dnsNames = [], ipAddresses = [] }: CertificateRequest): asn1.Sequence[] {
  if (role === 'authority') {
    const keyCertSign = new asn1.BitString({ valueHex: Buffer.of(0x04), unusedBits: 2 });
    return [
      extension(OID.basicConstraints, sequence(new asn1.Boolean({ value: true })), true),
      extension(OID.keyUsage, keyCertSign, true),
    ];
  }
  const names = [
    ...dnsNames.map((name) => implicit(2, Buffer.from(name))),
    ...ipAddresses.map((ip) => implicit(7, ip)),
  ];
  return [
    extension(OID.extendedKeyUsage, sequence(oid(OID[role]))),
    ...(names.length > 0 ? [extension(OID.subjectAltName, sequence(...names))] : []),
  ];
}

/** A new P-256 key, and a certificate for it. */
export function issue(request: CertificateRequest): Identity {
  const privateKey = createKey();
  const publicKey = createPublicKey(privateKey);
  const signer = request.issuer ?? { name: request.name, privateKey };
  const algorithm = sequence(oid(OID.ecdsaWithSha256));
  const body = sequence(
    explicit(0, new asn1.Integer({ value: 2 })), // version 3
    new asn1.Integer({ valueHex: Buffer.concat([Buffer.of(1), randomBytes(15)]) }),
    algorithm,
    distinguishedName(signer.name),
    sequence(...request.validity.map((days) => new asn1.UTCTime({ valueDate: new Date(wallTime() + days * DAY) }))),
    distinguishedName(request.name),
    asn1.fromBER(publicKey.export({ type: 'spki', format: 'der' })).result,
    explicit(
      3,
      sequence(
        ...extensionsFor(request),
        extension(OID.subjectKeyIdentifier, new asn1.OctetString({ valueHex: keyIdentifier(privateKey) })),
        extension(OID.authorityKeyIdentifier, sequence(implicit(0, keyIdentifier(signer.privateKey)))),
      ),
    ),
  );
  const signature = new asn1.BitString({ valueHex: sign('sha256', der(body), signer.privateKey) });
  const base64 = der(sequence(body, algorithm, signature)).toString('base64');
  return {
    name: request.name,
    privateKey,
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    cert: `-----BEGIN CERTIFICATE-----\n${base64.replace(/.{1,64}/g, '$&\n')}-----END CERTIFICATE-----\n`,
  };
}
