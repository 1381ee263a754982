import { viewOf } from '../../../../bytes.ts';
import { type Address, bytesOf } from '../ip.ts';

export const TYPE = { a: 1, soa: 6, aaaa: 28, opt: 41 } as const;
export const INTERNET = 1;
export const RESULT = {
  ok: 0,
  serverFailure: 2,
  noSuchName: 3,
  notImplemented: 4,
  refused: 5,
  badVersion: 16,
} as const;
export const TRUNCATED = 0x200;
const RESPONSE = 0x8000;
const OPCODE = 0x7800;
const RECURSION_DESIRED = 0x100;
const RECURSION_AVAILABLE = 0x80;
const DNSSEC_OK = 0x8000;
const HEADER = 12;
const COUNT = { questions: 4, answers: 6, authorities: 8, additionals: 10 } as const;
const MAX_NAME = 255;
const POINTER = 0xc0;
const PLAIN_UDP_SIZE = 512;
const OUR_UDP_SIZE = 4096;
/** Leaves room for the rest of a message of 64 KiB. */
const MAX_ADDRESSES = 2000;
/** The host's own tables tell no lifetime. */
const TTL_SECONDS = 30;
const HOST_LABEL = /^[\w-]+$/;

export interface Question {
  /** In lower case. Absent if no host could have this name. */
  readonly hostName: string | undefined;
  readonly type: number;
  readonly class: number;
  readonly bytes: Uint8Array;
}

export interface Query {
  readonly bytes: Uint8Array;
  /** Absent unless it is a standard query with one question. */
  readonly question: Question | undefined;
  readonly edns: { readonly version: number; readonly flags: number } | undefined;
  readonly udpSize: number;
}

const word = (value: number): number[] => [value >> 8, value & 255];

/** Returns nothing if it is malformed, or a response. */
export function parseQuery(bytes: Uint8Array): Query | undefined {
  try {
    return readQuery(bytes, viewOf(bytes));
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function readQuery(bytes: Uint8Array, view: DataView): Query | undefined {
  const flags = view.getUint16(2);
  const records = view.getUint16(COUNT.answers) + view.getUint16(COUNT.authorities) + view.getUint16(COUNT.additionals);
  if (flags & RESPONSE) return undefined;
  let [question, edns, udpSize]: [Query['question'], Query['edns'], number] = [undefined, undefined, PLAIN_UDP_SIZE];
  if (flags & OPCODE || view.getUint16(COUNT.questions) !== 1) return { bytes, question, edns, udpSize };

  const labels: string[] = [];
  let at = HEADER;
  for (let length = view.getUint8(at++); length > 0; length = view.getUint8(at++)) {
    // The first name has nothing before it to point at.
    if (length > 63 || at + length - HEADER >= MAX_NAME) return undefined;
    labels.push(String.fromCharCode(...bytes.subarray(at, at + length)));
    at += length;
  }
  const isHost = labels.length > 0 && labels.every((label) => HOST_LABEL.test(label));
  const hostName = isHost ? labels.join('.').toLowerCase() : undefined;
  question = {
    hostName,
    type: view.getUint16(at),
    class: view.getUint16(at + 2),
    bytes: bytes.subarray(HEADER, at + 4),
  };
  at += 4;
  for (let record = 0; record < records; record++) {
    while (view.getUint8(at) > 0 && bytes[at] < POINTER) at += 1 + bytes[at];
    at += bytes[at] === 0 ? 1 : 2;
    if (view.getUint16(at) === TYPE.opt) {
      udpSize = Math.max(view.getUint16(at + 2), PLAIN_UDP_SIZE);
      edns = { version: view.getUint8(at + 5), flags: view.getUint16(at + 6) };
    }
    at += 10 + view.getUint16(at + 8);
  }
  return at > bytes.length ? undefined : { bytes, question, edns, udpSize };
}

/** `result` may have `TRUNCATED` added. */
export function respond({ bytes, question, edns }: Query, result: number, addresses: Address[] = []): Uint8Array {
  const record = (owner: number[], type: number, data: Iterable<number>, length: number): number[] => [
    ...owner,
    ...[type, INTERNET, 0, TTL_SECONDS, length].flatMap(word),
    ...data,
  ];
  const answers = addresses
    .slice(0, MAX_ADDRESSES)
    .map(bytesOf)
    .map((data) => record([POINTER, HEADER], data.length === 4 ? TYPE.a : TYPE.aaaa, data, data.length));
  // RFC 2308: the SOA tells how long "no" holds. The root is the one zone known to lie above every name.
  const soa = [0, 0, ...[1, 3600, 600, 86_400, TTL_SECONDS].flatMap((value) => [value >>> 16, value].flatMap(word))];
  const isNegative = result === RESULT.noSuchName || (result === RESULT.ok && answers.length === 0);
  const authorities = isNegative ? [record([0], TYPE.soa, soa, soa.length)] : [];
  const options = edns ? [optRecord(edns.flags, result)] : [];
  const echoed = viewOf(bytes).getUint16(2) & (OPCODE | RECURSION_DESIRED);
  const flags = RESPONSE | RECURSION_AVAILABLE | echoed | (result & (TRUNCATED | 15));
  const header = [flags, question ? 1 : 0, answers.length, authorities.length, options.length].flatMap(word);
  const records = [...answers, ...authorities, ...options].flat();
  return Uint8Array.from([bytes[0], bytes[1], ...header, ...(question?.bytes ?? []), ...records]);
}

function optRecord(flags: number, result: number): number[] {
  return [0, ...[TYPE.opt, OUR_UDP_SIZE, (result & 0xf0) << 4, flags & DNSSEC_OK, 0].flatMap(word)];
}

/** The result of a name server's response, or nothing if it is not one to this query. */
export function resultOf(response: Uint8Array, { bytes, question }: Query): number | undefined {
  if (response.length < HEADER || response[0] !== bytes[0] || response[1] !== bytes[1]) return undefined;
  const view = viewOf(response);
  const isSame = (byte: number, at: number): boolean => (byte | 0x20) === (response[HEADER + at] | 0x20);
  const fits = view.getUint16(COUNT.questions) === 0 || question?.bytes.every(isSame);
  return fits && view.getUint16(2) & RESPONSE ? response[3] & 15 : undefined;
}

/** Adds the SOA and the OPT that simple name servers leave out. */
export function complete(response: Uint8Array, query: Query): Uint8Array {
  const view = viewOf(response);
  const result = view.getUint16(2) & (TRUNCATED | 15);
  const isBare = view.getUint32(COUNT.answers) === 0;
  if (isBare && (result === RESULT.ok || result === RESULT.noSuchName)) return respond(query, result);
  if (!query.edns || view.getUint16(COUNT.additionals) > 0 || response.length > 0xff00) return response;
  const extended = Uint8Array.from([...response, ...optRecord(query.edns.flags, 0)]);
  extended[COUNT.additionals + 1] = 1;
  return extended;
}
