import type { BytePattern } from '../bytes/byte-pattern';
import { builtInOf, type Framing } from '../bytes/framing/framing';
import { asBuffer, matchPattern, type MessageKind, type Pattern, toPattern, whyNotBytes } from '../bytes/pattern';
import { literalFor, matchMessage } from '../bytes/protocol/match';
import type { ConnectionRecord } from '../conversation/log';
import { type Message, MessageReader } from '../conversation/message-reader';
import { expectedLine, listed, receivedLine } from '../report/compare';
import { Printer } from '../report/printer';
import type { Report } from '../report/report';
import { count, messageOf, printableLines } from '../support/text';
import { usageError } from '../support/usage';
import { type BlindSpot, firstBlindSpot, maskedLines, undecodedFrames } from './blind-spots';
import type { Evidence } from './define-matcher';

const MESSAGES_LISTED = 6;

export function markOf(message: Pick<Message, 'record' | 'offset'> | undefined): Report['mark'] {
  return message && { connection: message.record.id, offset: message.offset };
}

/** What the matchers of lines and frames have in common: reading the log, trying patterns, and saying what came instead. */
export class MessageScan {
  /** Set once the log has turned out to be one that these patterns cannot judge. */
  unreadable?: Report;
  #reader?: MessageReader;
  /** The last few messages that did not match, and how many there were. */
  #missed: Message[] = [];
  #misses = 0;
  #sawValues = false;
  #bytesOnly?: { pattern: Pattern; name: string };
  /** The patterns that are bytes, which a framing may be unable to give. */
  readonly #literals: BytePattern[] = [];

  constructor(
    private readonly evidence: Evidence,
    private readonly kind: MessageKind,
  ) {}

  get printer(): Printer {
    const { log, records, server } = this.evidence;
    return new Printer(log, this.kind === 'frame' ? (records.at(-1)?.protocol ?? server.settings.protocol) : undefined);
  }

  get noun(): string {
    return this.kind === 'frame' && this.evidence.server.settings.protocol ? 'message' : this.kind;
  }

  get reader(): MessageReader | undefined {
    const { view, server } = this.evidence;
    if (view) this.#reader ??= new MessageReader(view, this.kind, server.settings);
    return this.#reader;
  }

  /** Refuses one that the server's protocol could never match. */
  toPattern(value: unknown, name: string): Pattern {
    const pattern = toPattern(value, this.kind, name);
    const { protocol } = this.evidence.server.settings;
    try {
      if (protocol && pattern.kind === 'literal' && this.kind === 'frame') literalFor(pattern, protocol);
    } catch (error) {
      throw usageError(`${name}: ${messageOf(error)}`);
    }
    if (pattern.kind === 'literal' && !pattern.bytes && !protocol) this.#bytesOnly ??= { pattern, name };
    if (pattern.kind === 'literal' && pattern.bytes && this.kind === 'frame') this.#literals.push(pattern.bytes);
    return pattern;
  }

  blindSpot(): BlindSpot | undefined {
    return firstBlindSpot(this.evidence.records, this.kind === 'frame' ? undecodedFrames : maskedLines);
  }

  restart(): void {
    this.#reader = undefined;
    this.forgetMisses();
  }

  forgetMisses(): void {
    this.#missed = [];
    this.#misses = 0;
  }

  /** The connections that are being read again, under another framing. */
  rewind(): ConnectionRecord[] {
    const again = this.reader?.rewind() ?? [];
    if (again.length > 0) this.forgetMisses();
    return again;
  }

  next(): Message | undefined {
    const message = this.unreadable ? undefined : this.reader?.next();
    if (message && this.#bytesOnly) this.#sawValues ||= !asBuffer(message.value);
    return message;
  }

  matches(pattern: Pattern, message: Message): boolean {
    const { value, record } = message;
    try {
      const protocol = this.kind === 'frame' ? record.protocol : undefined;
      return (protocol ? matchMessage(pattern, value, protocol) : matchPattern(pattern, value, this.kind)) !== false;
    } catch (error) {
      this.unreadable = { cause: `The pattern threw: ${printableLines(messageOf(error))}`, mark: markOf(message) };
      return false;
    }
  }

  missed(message: Message): void {
    if (message.routine) return;
    this.#misses++;
    if (this.#missed.push(message) > MESSAGES_LISTED) this.#missed.shift();
  }

  /** To be asked when the patterns have not been found. `final` says that the verdict would otherwise stand. */
  problem(final: boolean): Report | undefined {
    const bad = this.reader?.badFrame;
    if (this.unreadable || !bad)
      return this.unreadable ?? (final ? (this.#unmatchable() ?? this.#unframeable()) : undefined);
    const { printer } = this;
    return {
      cause: `The client sent a bad frame at offset ${bad.offset}: ${printableLines(bad.reason!)}`,
      details: [receivedLine(printer.bytes({ bytes: printer.slice(bad.record, 'received', bad.offset) }))],
      mark: markOf(bad),
    };
  }

  /** Its value, for printing. A line may be part of a protocol's message that holds a password. */
  shown({ value, record, offset }: Message): unknown {
    if (this.kind === 'frame' || !record.protocol) return value;
    return this.printer.slice(record, 'received', offset, offset + (value as Buffer).length);
  }

  /** The start of a message that has not ended, as text. */
  get unfinished(): string | undefined {
    const rest = this.reader?.unfinished;
    const { printer } = this;
    return rest && printer.bytes({ bytes: printer.slice(rest.record, 'received', rest.offset) });
  }

  /** The pattern beside what has come in its place. */
  explainMissing(pattern: Pattern | undefined, lead: string[] = []): Pick<Report, 'details' | 'hints' | 'mark'> {
    const { printer, unfinished, noun } = this;
    const hints = [
      this.#unmatchable() &&
        `this framing gives bytes, and ${whyNotBytes(this.#bytesOnly!.pattern, this.#bytesOnly!.name)}.`,
    ];
    const [only] = this.#missed;
    if (pattern && only && this.#misses === 1 && !unfinished)
      return { details: printer.compareMessage(pattern, this.shown(only)), hints, mark: markOf(only) };
    const got = this.#missed.map((message) => printer.message(this.shown(message)));
    if (this.#misses > got.length) got.unshift(`… ${count(this.#misses - got.length, `earlier ${noun}`)}`);
    if (unfinished) got.push(`${unfinished}, which is not a whole ${noun}`);
    return {
      details: [
        ...lead,
        expectedLine(pattern ? printer.pattern(pattern) : 'nothing more'),
        ...listed(receivedLine, got),
      ],
      hints,
    };
  }

  /** The framings under which the client's bytes are read. None while that is not settled. */
  #framings(): Framing[] {
    const { records, server } = this.evidence;
    const undecided = records.some(({ plannedFramings, protocol }) => plannedFramings > 0 || protocol);
    if (undecided || server.settings.protocol) return [];
    const own = records.flatMap((record) => record.framings.map(({ framing }) => framing));
    const allHaveOwn = records.length > 0 && records.every(({ framings }) => framings[0]?.from === 0);
    return allHaveOwn ? own : [server.settings.framing, ...own];
  }

  /** A value cannot equal a frame of bytes, so saying that none did would be no check. */
  #unmatchable(): Report | undefined {
    if (!this.#bytesOnly || this.#sawValues) return undefined;
    const framings = this.#framings();
    const givesBytes = this.#misses > 0 || framings.every((framing) => builtInOf(framing)?.binary);
    if (framings.length === 0 || !givesBytes) return undefined;
    const { pattern, name } = this.#bytesOnly;
    const reason = whyNotBytes(pattern, name);
    return {
      cause: `No frame can match ${this.printer.pattern(pattern)}, so this check cannot fail: the framing gives bytes, and ${reason}`,
    };
  }

  /** The same for bytes that no frame could be, such as those that hold their own delimiter. */
  #unframeable(): Report | undefined {
    const framings = this.#framings();
    for (const bytes of framings.length > 0 ? this.#literals : []) {
      const reasons = framings.map((framing) => builtInOf(framing)?.whyNever?.(bytes));
      if (reasons.includes(undefined)) continue;
      return { cause: `No frame can match ${this.printer.bytes(bytes)}, so this check cannot fail: ${reasons.at(-1)}` };
    }
    return undefined;
  }
}
