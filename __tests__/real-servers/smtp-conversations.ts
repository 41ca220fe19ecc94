import fc from 'fast-check';
import { PASSWORD } from '../support/real-servers';
import { USER } from './postfix';

export const [HELLO, MAIL, RCPT] = ['EHLO shop.test', 'MAIL FROM:<shop@a.test>', 'RCPT TO:<ada@b.test>'];
const plain = (text) => `AUTH PLAIN ${btoa(text)}`;
export const LOG_IN = plain(`\0${USER}\0${PASSWORD}`);

const list = (text: string) => text.split(/\s*[|\n]\s*/).filter(Boolean);

const ADDRESSES = list(String.raw`
  <> | <a@b.test> | <a+b=c@b.test> | <o'hara@b.test> | <"a b"@b.test> | <"a>b"@b.test> | <a\ b@b.test> | <é@b.test>
  <a@b.test.> | <a..b@b.test> | <a@b_c.test> | <a@[IPv6:::1]> | <@x.test:a@b.test> | < a@b.test > | <a@b@c.test>
  a@b.test | <a@b.test | <a@b.test>x | <a@b.test>,<c@d.test> | <a@b.test,c@d.test> | <a b@b.test> | <"a@b.test>
  <a@> | <@b.test> | <a@b..test> | <a@.test> | <-a@b.test> | <a@-b.test> | <a@b-.test> | <a@b!c.test> | <a@b c>
  <a@[300.0.0.1]> | <a@127.0.0.1> | <Ada <a@b.test>> | Ada <a@b.test> | <a(x)@b.test> | <a;b@b.test> | <a@é.test>
  <a@${'x'.repeat(64)}.test>
`);

const PARAMETERS = list(`
  SIZE=1 | SIZE=x | SIZE= | SIZE | BODY=8bitmime | BODY=7BIT | BODY=BINARYMIME | SMTPUTF8 | AUTH=<> | RET=FULL | RET=X
  ENVID=a | ENVID=a+x | NOTIFY=SUCCESS,DELAY | NOTIFY=NEVER | NOTIFY=NEVER,DELAY | ORCPT=rfc822;a@b.test | ORCPT=a | FAST
`);

const PATHS = ['', ' <a@b.test>', ...ADDRESSES, ...PARAMETERS.map((parameter) => `<a@b.test> ${parameter}`)];

export const ENVELOPES = [
  ...PATHS.flatMap((path) => [[`MAIL FROM:${path}`], [MAIL, `RCPT TO:${path}`]]),
  ['MAIL FROM:<é@é.test> SMTPUTF8', 'RCPT TO:<é@é.test>'],
  ['mail\tfrom:<a@b.test>', ' rcpt to:<a@b.test>'],
].map((commands) => [HELLO, LOG_IN, ...commands]);

export const LOG_INS = [
  [LOG_IN, LOG_IN],
  [LOG_IN, HELLO, LOG_IN],
  [LOG_IN.replace(/=+$/, '')],
  [plain(`${USER}\0${USER}\0${PASSWORD}`)],
  [plain(`eve\0${USER}\0${PASSWORD}`)],
  [plain(`${USER}\0${PASSWORD}`)],
  [plain(`\0${USER}\0wrong`), LOG_IN],
  ['AUTH PLAIN', btoa(`\0${USER}\0${PASSWORD}`)],
  ['auth login', btoa(USER), btoa(PASSWORD)],
  [`AUTH LOGIN ${btoa(USER)}`, btoa(PASSWORD)],
  ['AUTH LOGIN', btoa(USER), btoa('wrong')],
  ['AUTH LOGIN', btoa(USER), '*'],
  ['AUTH LOGIN', 'a:b'],
  ['AUTH PLAIN', ''],
  ...list('AUTH | AUTH ODD | AUTH PLAIN a:b | AUTH PLAIN = | AUTH PLAIN * | AUTH PLAIN a b').map((line) => [line]),
].map((commands) => [HELLO, ...commands]);

const STRAY = list(`
  EHLO | HELO | HELO shop.test | ${HELLO} | ${MAIL} | ${RCPT} | ${LOG_IN} | MAIL | MAIL TO:<a@b.test> | MAIL FROM :<a@b.test>
  RCPT | RCPT FROM:<a@b.test> | DATA now | RSET | RSET now | NOOP | NOOP now | VRFY | STARTTLS | STARTTLS now | EXPN a | SEND
`);

const mail = fc.integer({ min: 1, max: 3 }).map((count) => [MAIL, ...Array(count).fill(RCPT), 'DATA']);

/** Each conversation, then the same with a command too many, and with one too few. */
export function conversations(count: number) {
  const parts = fc.tuple(fc.array(mail, { minLength: 1, maxLength: 2 }), fc.constantFrom(...STRAY), fc.nat());
  return fc.sample(parts, { seed: 19, numRuns: count }).flatMap(([mails, stray, random]) => {
    const commands = [HELLO, LOG_IN, ...mails.flat()];
    const at = random % commands.length;
    // MAIL without a log-in is one of the chosen differences.
    const missing = commands[at] === LOG_IN ? 0 : at;
    const added = commands[at] === LOG_IN && stray === MAIL ? 0 : at;
    return [commands, commands.toSpliced(added, 0, stray), commands.toSpliced(missing, 1)];
  });
}
