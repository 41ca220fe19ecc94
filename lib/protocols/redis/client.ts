// CLIENT and its subcommands. The server knows of no other connection than the one that asks, whose id is 1.
import { protocol } from '../kit';
import { upperCase } from './commands';
import { badClientName, helpFor, integerOf, isPrintableWord, notAnInteger, OK, syntaxError } from './syntax';
import type { RedisReply } from './types';

type Words = (string | Buffer)[];

const CLIENT_TYPE = /^(NORMAL|MASTER|REPLICA|SLAVE|PUBSUB)$/;
const TRACKING_MODES = ['BCAST', 'OPTIN', 'OPTOUT', 'NOLOOP'];

const unknownType = (type: unknown): Error => new Error(`ERR Unknown client type '${String(type)}'`);

function kill(words: Words): RedisReply {
  if (words.length === 1) return new Error('ERR No such client');
  for (let at = 0; at < words.length; at += 2) {
    const filter = upperCase(words[at]);
    const value = words[at + 1];
    if (value === undefined || !/^(ID|TYPE|ADDR|LADDR|USER|SKIPME|MAXAGE)$/.test(filter)) return syntaxError();
    if (filter === 'ID' && !(integerOf(value) > 0)) return new Error('ERR client-id should be greater than 0');
    if (filter === 'TYPE' && !CLIENT_TYPE.test(upperCase(value))) return unknownType(value);
    if (filter === 'SKIPME' && !/^(YES|NO)$/.test(upperCase(value))) return syntaxError();
  }
  return 0;
}

function pause([timeout, mode = 'ALL', ...rest]: Words): RedisReply {
  if (rest.length > 0)
    return new Error("ERR unknown subcommand or wrong number of arguments for 'PAUSE'. Try CLIENT HELP.");
  if (!/^(WRITE|ALL)$/.test(upperCase(mode))) return new Error('ERR CLIENT PAUSE mode must be WRITE or ALL');
  if (Number.isNaN(integerOf(timeout))) return new Error('ERR timeout is not an integer or out of range');
  return integerOf(timeout) < 0 ? new Error('ERR timeout is negative') : OK;
}

function unblock([id, reason = 'TIMEOUT', ...rest]: Words): RedisReply {
  if (rest.length > 0)
    return new Error("ERR unknown subcommand or wrong number of arguments for 'UNBLOCK'. Try CLIENT HELP.");
  if (!/^(TIMEOUT|ERROR)$/.test(upperCase(reason)))
    return new Error('ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR');
  return Number.isNaN(integerOf(id)) ? notAnInteger() : 0;
}

function setInfo([attribute = '', value]: Words): RedisReply {
  if (!/^LIB-(NAME|VER)$/.test(upperCase(attribute)))
    return new Error(`ERR Unrecognized option '${String(attribute)}'`);
  if (isPrintableWord(value)) return OK;
  return new Error(`ERR ${String(attribute)} cannot contain spaces, newlines or special characters.`);
}

interface Tracking {
  modes: Set<string>;
  redirect: number;
  prefixes: Words;
}

function trackingOf(options: Words): Tracking | Error {
  const tracking: Tracking = { modes: new Set(), redirect: 0, prefixes: [] };
  const left = [...options];
  while (left.length > 0) {
    const option = upperCase(left.shift());
    if (TRACKING_MODES.includes(option)) {
      tracking.modes.add(option);
      continue;
    }
    const value = left.shift();
    if (value === undefined) return syntaxError();
    if (option === 'PREFIX') tracking.prefixes.push(value);
    else if (option === 'REDIRECT') tracking.redirect = integerOf(value);
    else return syntaxError();
    if (Number.isNaN(tracking.redirect)) return notAnInteger();
  }
  return tracking;
}

function conflictIn({ modes, prefixes }: Tracking, before: Tracking | undefined): Error | undefined {
  const switches = (from: string, to: string): boolean => modes.has(to) && before?.modes.has(from) === true;
  if (prefixes.length > 0 && !modes.has('BCAST'))
    return new Error('ERR PREFIX option requires BCAST mode to be enabled');
  if (before && before.modes.has('BCAST') !== modes.has('BCAST')) return cannotSwitch('BCAST mode on/off');
  if (modes.has('BCAST') && (modes.has('OPTIN') || modes.has('OPTOUT')))
    return new Error('ERR OPTIN and OPTOUT are not compatible with BCAST');
  if (modes.has('OPTIN') && modes.has('OPTOUT'))
    return new Error("ERR You can't specify both OPTIN mode and OPTOUT mode");
  return switches('OPTIN', 'OPTOUT') || switches('OPTOUT', 'OPTIN') ? cannotSwitch('OPTIN/OPTOUT mode') : undefined;
}

function cannotSwitch(mode: string): Error {
  return new Error(
    `ERR You can't switch ${mode} before disabling tracking for this client, and then re-enabling it with a different mode.`,
  );
}

/** What CLIENT sets on one connection. */
export class ClientSettings {
  name: string | null = null;
  #tracking?: Tracking;
  /** How many of the next replies CLIENT REPLY has turned off. */
  #muted = 0;

  /** Called once for each reply. */
  wantsReply(): boolean {
    if (this.#muted === 0) return true;
    this.#muted--;
    return false;
  }

  /** Takes over what a subcommand has set, whoever accepted it. */
  apply([subcommand, first, ...options]: Words): void {
    if (upperCase(subcommand) === 'SETNAME') this.name = String(first) || null;
    if (upperCase(subcommand) !== 'TRACKING') return;
    const tracking = trackingOf(options);
    this.#tracking = upperCase(first) === 'ON' && 'modes' in tracking ? tracking : undefined;
  }

  answer([subcommand, ...words]: Words): RedisReply {
    const first = upperCase(words[0]);
    switch (upperCase(subcommand)) {
      case 'ID':
        return 1;
      case 'GETNAME':
        return this.name;
      case 'SETNAME':
        return badClientName(words[0]) ?? OK;
      case 'SETINFO':
        return setInfo(words);
      case 'INFO':
      case 'LIST':
        return this.#list(words);
      case 'KILL':
        return kill(words);
      case 'PAUSE':
        return pause(words);
      case 'UNBLOCK':
        return unblock(words);
      case 'NO-EVICT':
      case 'NO-TOUCH':
        return first === 'ON' || first === 'OFF' ? OK : syntaxError();
      case 'REPLY':
        return this.#reply(first);
      case 'TRACKING':
        return this.#track(first, words.slice(1));
      case 'CACHING':
        return this.#caching(first);
      case 'GETREDIR':
        return this.#tracking?.redirect ?? -1;
      case 'TRACKINGINFO':
        return this.#trackingInfo();
      case 'HELP':
        return helpFor('CLIENT');
      default:
        return OK;
    }
  }

  #list([filter, ...values]: Words): RedisReply {
    let isListed = true;
    if (upperCase(filter) === 'TYPE' && values.length === 1) {
      if (!CLIENT_TYPE.test(upperCase(values[0]))) return unknownType(values[0]);
      isListed = upperCase(values[0]) === 'NORMAL';
    } else if (upperCase(filter) === 'ID' && values.length > 0) {
      const ids = values.map(integerOf);
      if (ids.includes(NaN)) return new Error('ERR Invalid client ID');
      isListed = ids.includes(1);
    } else if (filter !== undefined) return syntaxError();
    return protocol.tag('verbatim', isListed ? `id=1 name=${this.name ?? ''}\n` : '');
  }

  #reply(mode: string): RedisReply {
    if (mode === 'ON') this.#muted = 0;
    else if (mode === 'OFF') this.#muted = Infinity;
    // This command's own reply, and the next one's.
    else if (mode === 'SKIP') this.#muted = Math.max(this.#muted, 2);
    else return syntaxError();
    return OK;
  }

  #track(mode: string, options: Words): RedisReply {
    const tracking = trackingOf(options);
    if (!('modes' in tracking)) return tracking;
    if (mode === 'ON') return conflictIn(tracking, this.#tracking) ?? OK;
    return mode === 'OFF' ? OK : syntaxError();
  }

  #caching(choice: string): RedisReply {
    if (!this.#tracking) {
      return new Error(
        'ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled',
      );
    }
    if (choice !== 'YES' && choice !== 'NO') return syntaxError();
    const mode = choice === 'YES' ? 'OPTIN' : 'OPTOUT';
    if (this.#tracking.modes.has(mode)) return OK;
    return new Error(`ERR CLIENT CACHING ${choice} is only valid when tracking is enabled in ${mode} mode.`);
  }

  #trackingInfo(): RedisReply {
    if (!this.#tracking) return { flags: new Set(['off']), redirect: -1, prefixes: [] };
    const { modes, redirect, prefixes } = this.#tracking;
    const flags = TRACKING_MODES.filter((mode) => modes.has(mode)).map((mode) => mode.toLowerCase());
    const tracksAllKeys = modes.has('BCAST') && prefixes.length === 0;
    return { flags: new Set(['on', ...flags]), redirect, prefixes: tracksAllKeys ? [''] : prefixes };
  }
}
