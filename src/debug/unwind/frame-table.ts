// Finds a function's call frame information in .eh_frame or .debug_frame (DWARF 5, section 6.4.1).
import type { Image, Section } from '../../image/image.ts';
import { lastAtOrBefore } from '../search.ts';
import { ByteReader, UnwindError } from './byte-reader.ts';

const MOST_RECORDS = 1 << 20;
const MOST_DAMAGED_RECORDS = 100;
const LONGEST_AUGMENTATION = 8;
const ABSOLUTE = 0x00;
const PC_RELATIVE = 0x10;

/** A CIE: what a group of functions shares. */
export interface CommonInformation {
  readonly codeAlignment: number;
  readonly dataAlignment: number;
  readonly returnRegister: number;
  readonly pointerEncoding: number;
  readonly augmented: boolean;
  readonly instructions: Uint8Array;
}

/** An FDE: how to unwind one function. */
export interface FrameDescription {
  readonly start: number;
  readonly end: number;
  readonly common: CommonInformation;
  readonly instructions: Uint8Array;
}

interface TableRecord {
  /** Placed after the identifier, and ending with the record. */
  readonly body: ByteReader;
  /** Where an FDE's CIE is. Undefined for a CIE. */
  readonly commonOffset: number | undefined;
}

function readEncoded(reader: ByteReader, encoding: number): number {
  const format = encoding & 7;
  const signed = (encoding & 8) !== 0;
  if (format === 1) return signed ? reader.sleb() : reader.uleb();
  if (format > 4) throw new UnwindError('unknown pointer format');
  const size = format === 0 ? 8 : 1 << (format - 1);
  return signed ? reader.signed(size) : reader.unsigned(size);
}

function rest(reader: ByteReader): Uint8Array {
  return reader.bytes.subarray(reader.position, reader.end);
}

/** Undefined for the padding or terminator that a linker may leave between records. */
function readRecord(table: ByteReader, isEhFrame: boolean): TableRecord | undefined {
  const shortLength = table.unsigned(4);
  if (shortLength === 0) return undefined;
  const wide = shortLength === 0xffff_ffff;
  const length = wide ? table.unsigned(8) : shortLength;
  const start = table.position;
  table.position += length;
  const body = new ByteReader(table.bytes, start, table.position);
  const identifier = body.signed(wide && !isEhFrame ? 8 : 4);
  if (isEhFrame) return { body, commonOffset: identifier === 0 ? undefined : start - identifier };
  return { body, commonOffset: identifier === -1 ? undefined : identifier };
}

function readAugmentation(body: ByteReader): string {
  let letters = '';
  for (let byte = body.byte(); byte !== 0; byte = body.byte()) {
    letters += String.fromCharCode(byte);
    if (letters[0] !== 'z' || letters.length > LONGEST_AUGMENTATION) throw new UnwindError('unknown augmentation');
  }
  return letters;
}

function readCommon(record: TableRecord | undefined): CommonInformation {
  if (!record || record.commonOffset !== undefined) throw new UnwindError('not a CIE');
  const { body } = record;
  const version = body.byte();
  const augmentation = readAugmentation(body);
  // The sizes of an address and of a segment selector.
  if (version >= 4) body.unsigned(2);
  const codeAlignment = body.uleb();
  const dataAlignment = body.sleb();
  const returnRegister = version === 1 ? body.byte() : body.uleb();
  const augmented = augmentation !== '';
  let pointerEncoding = ABSOLUTE;
  if (augmented) {
    const data = new ByteReader(body.block());
    for (const letter of augmentation) {
      if (letter === 'R') pointerEncoding = data.byte();
      else if (letter === 'P') readEncoded(data, data.byte());
      else if (letter === 'L') data.byte();
    }
  }
  return { codeAlignment, dataAlignment, returnRegister, pointerEncoding, augmented, instructions: rest(body) };
}

function readDescription(body: ByteReader, common: CommonInformation, section: Section): FrameDescription {
  const relation = common.pointerEncoding & 0xf0;
  if (relation !== ABSOLUTE && relation !== PC_RELATIVE) throw new UnwindError('unknown pointer base');
  const base = relation === PC_RELATIVE ? section.address + body.position : 0;
  const start = base + readEncoded(body, common.pointerEncoding);
  const end = start + readEncoded(body, common.pointerEncoding);
  if (common.augmented) body.block();
  return { start, end, common, instructions: rest(body) };
}

function readSection(section: Section | undefined): FrameDescription[] {
  if (!section) return [];
  const isEhFrame = section.name === '.eh_frame';
  const table = new ByteReader(section.data);
  const commons = new Map<number, CommonInformation>();
  const descriptions: FrameDescription[] = [];
  for (let count = 0, damaged = 0; !table.done && count < MOST_RECORDS && damaged < MOST_DAMAGED_RECORDS; count++) {
    try {
      const record = readRecord(table, isEhFrame);
      if (record?.commonOffset === undefined) continue;
      const offset = record.commonOffset;
      const common = commons.get(offset) ?? readCommon(readRecord(new ByteReader(section.data, offset), isEhFrame));
      commons.set(offset, common);
      const description = readDescription(record.body, common, section);
      // A linker leaves the records of the functions that it dropped at address zero.
      if (description.start > 0 && description.end > description.start) descriptions.push(description);
    } catch (error) {
      if (!(error instanceof UnwindError)) throw error;
      damaged++;
    }
  }
  return descriptions;
}

/** Every function's description. Damaged records are left out. */
export class FrameTable {
  readonly #descriptions: readonly FrameDescription[];

  constructor(image: Pick<Image, 'section'>) {
    this.#descriptions = ['.eh_frame', '.debug_frame']
      .flatMap((name) => readSection(image.section(name)))
      .sort((a, b) => a.start - b.start);
  }

  find(address: number): FrameDescription | undefined {
    const description = lastAtOrBefore(this.#descriptions, address);
    return description && address < description.end ? description : undefined;
  }
}
