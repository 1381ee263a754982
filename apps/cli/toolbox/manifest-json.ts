import { type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import {
  DEVICE_NAME,
  type DeviceDeclaration,
  type DeviceType,
  MANIFEST_VERSION,
  MAX_DEVICES,
  MAX_NAME_LENGTH,
} from '../../../abi/manifest.ts';
import { TenderError } from '../../../src/errors.ts';
import { printable } from '../../../src/text.ts';

const MANIFEST_TYPE = 'solo5.manifest';
const DEVICE_TYPES: readonly DeviceType[] = ['NET_BASIC', 'BLOCK_BASIC'];
const MAX_SHOWN = 40;
const SYNTAX_ERRORS: Readonly<Record<string, string>> = {
  InvalidSymbol: 'is not JSON; put text in straight double quotes',
  InvalidCommentToken: 'is a comment, which JSON does not have; remove it',
  PropertyNameExpected: 'stands where a key should; add one in double quotes',
  ValueExpected: 'stands where a value should; add one',
  ColonExpected: 'follows a key; put a colon before it',
  CommaExpected: 'follows a value; put a comma before it',
  CloseBraceExpected: 'comes before an object is closed; add a }',
  CloseBracketExpected: 'comes before a list is closed; add a ]',
  EndOfFileExpected: 'follows the manifest; remove it',
  UnexpectedEndOfString: 'has no closing quote; add one',
};

/** Checks the text of a manifest.json. `fileName` is for messages. */
export function parseManifestJson(text: string, fileName: string): DeviceDeclaration[] {
  const json = new JsonFile(text, fileName);
  const { type, version, devices } = json.fields(json.parse(), 'the manifest', ['type', 'version', 'devices']);
  json.choice(type, '"type"', [MANIFEST_TYPE]);
  json.choice(version, '"version"', [MANIFEST_VERSION]);
  if (devices.type !== 'array') throw json.refuse(devices, `"devices" is ${json.show(devices)}; make it a list in [ ]`);
  const entries = devices.children ?? [];
  if (entries.length > MAX_DEVICES)
    throw json.refuse(
      devices,
      `"devices" has too many entries, maximum ${MAX_DEVICES}; remove ${entries.length - MAX_DEVICES}`,
    );

  const names = new Set<string>();
  return entries.map((entry) => {
    const { name, type } = json.fields(entry, 'a device', ['name', 'type']);
    if (name.type !== 'string' || !DEVICE_NAME.test(name.value))
      throw json.refuse(
        name,
        `a device's name is ${json.show(name)}; use 1 to ${MAX_NAME_LENGTH} ASCII letters and digits, in quotes`,
      );
    if (names.has(name.value)) throw json.refuse(name, `two devices are named ${json.show(name)}; rename one`);
    names.add(name.value);
    return { name: name.value, type: json.choice(type, "a device's type", DEVICE_TYPES) };
  });
}

type Span = Pick<Node, 'offset' | 'length'>;

/** JSON whose faults are reported with their line. `JSON.parse` tells no positions. */
class JsonFile {
  readonly #text: string;
  readonly #name: string;

  constructor(text: string, name: string) {
    this.#text = text;
    this.#name = name;
  }

  parse(): Node {
    const whole = { offset: 0, length: 0 };
    const errors: ParseError[] = [];
    let root: Node | undefined;
    try {
      root = parseTree(this.#text, errors, { disallowComments: true, allowTrailingComma: true });
    } catch {
      throw this.refuse(whole, 'it is nested too deeply to be a manifest; check that it is the right file');
    }
    if (errors.length > 0 && this.#text.trim() !== '') {
      const [first] = errors;
      const problem = SYNTAX_ERRORS[printParseErrorCode(first.error)] ?? 'is not a valid JSON value; correct it';
      throw this.refuse(first, `${first.length > 0 ? this.show(first) : 'the end of the file'} ${problem}`);
    }
    if (!root) throw this.refuse(whole, 'it is empty; "ts-tender query-manifest IMAGE" prints an example');
    return root;
  }

  /** The values of an object that has exactly these keys. */
  fields<Key extends string>(object: Node, what: string, keys: readonly Key[]): Record<Key, Node> {
    const listed = keys.map((key) => `"${key}"`).join(', ');
    if (object.type !== 'object')
      throw this.refuse(object, `${what} is ${this.show(object)}; make it an object with ${listed}`);
    const found = new Map<string, Node>();
    for (const property of object.children ?? []) {
      const [key, value] = property.children ?? [];
      if (!keys.includes(key.value))
        throw this.refuse(key, `${what} has the unknown key ${this.show(key)}; use only ${listed}`);
      if (found.has(key.value)) throw this.refuse(key, `${what} has ${this.show(key)} twice; remove one`);
      found.set(key.value, value);
    }
    const missing = keys.find((key) => !found.has(key));
    if (missing) throw this.refuse(object, `${what} has no "${missing}"; add it`);
    // The file's keys were just found to be exactly these.
    return Object.fromEntries(found) as Record<Key, Node>;
  }

  choice<Value>(node: Node, what: string, allowed: readonly Value[]): Value {
    if (allowed.includes(node.value)) return node.value;
    const choices = allowed.map((value) => JSON.stringify(value)).join(' or ');
    throw this.refuse(node, `${what} is ${this.show(node)}; make it ${choices}`);
  }

  show({ offset, length }: Span): string {
    const start = this.#text.slice(offset, offset + Math.min(length, MAX_SHOWN)).split(/[\r\n]/)[0];
    // Spell out what looks like a space, or like nothing.
    const visible = printable(start).replace(/(?! )[\p{Z}\p{Cf}]/gu, (it) => `\\u{${it.codePointAt(0)?.toString(16)}}`);
    return start.length < length ? `${visible}...` : visible;
  }

  refuse({ offset }: Span, problem: string): TenderError {
    const line = this.#text.slice(0, offset).split(/\r\n|\r|\n/).length;
    return new TenderError('BAD_OPTION', `${printable(this.#name)}:${line}: ${problem}`);
  }
}
