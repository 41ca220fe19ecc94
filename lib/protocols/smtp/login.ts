import { admits } from '../kit';
import type { SmtpOptions } from './types';

const BASE64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?$/;
// "Username:" and "Password:".
const LOGIN_PROMPTS = ['334 VXNlcm5hbWU6', '334 UGFzc3dvcmQ6'];
const FAILED = '535 5.7.8 Authentication credentials invalid';

const decode = (base64: string): string => Buffer.from(base64, 'base64').toString();

function admitsPlain(options: SmtpOptions, response: string): boolean {
  const [actsAs, user, password, ...rest] = response.split('\0');
  if (password === undefined || rest.length > 0) return false;
  const mayActAs = options.password === undefined || actsAs === '' || actsAs === user;
  return mayActAs && admits(options, user, password);
}

/** The next reply in an AUTH, from its mechanism and the client's responses so far. */
export function authenticate(options: SmtpOptions, [name = '', ...responses]: string[]): string {
  const mechanism = name.toUpperCase();
  const isKnown = mechanism === 'PLAIN' || mechanism === 'LOGIN';
  if (!isKnown && options.password !== undefined) return '535 5.7.8 Authentication failed: no such mechanism';
  // "=" stands for an empty first response.
  const isWellFormed = responses.every((response, at) => BASE64.test(response) || (at === 0 && response === '='));
  if (!isWellFormed) return '535 5.7.8 Authentication failed: the response is not base64';

  const prompt = (mechanism === 'LOGIN' ? LOGIN_PROMPTS : ['334 '])[responses.length];
  if (prompt) return prompt;
  const [first = '', second] = responses.map(decode);
  const isAdmitted = mechanism === 'PLAIN' ? admitsPlain(options, first) : admits(options, first, second);
  return isAdmitted ? '235 2.7.0 Authentication successful' : FAILED;
}
