import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { CONVENTIONS } from '../../../../src/debug/unwind/conventions.ts';
import { evaluate } from '../../../../src/debug/unwind/expression.ts';
import { type Rule, rulesAt } from '../../../../src/debug/unwind/frame-rules.ts';
import { FrameTable } from '../../../../src/debug/unwind/frame-table.ts';
import { ElfFile } from '../../../../src/image/elf.ts';
import { linux, need, program } from '../../../support/facilities.ts';
import { guestImage } from '../../../support/paths.ts';

const signed = (value: number) => (value < 0 ? `${value}` : `+${value}`);

/** In readelf's notation, which has `u` both for a register that is lost and for one without a rule. */
function notation(rule: Rule | undefined) {
  if (rule?.kind === 'at-offset') return `c${signed(rule.offset)}`;
  if (rule?.kind === 'is-offset') return `v${signed(rule.offset)}`;
  if (rule?.kind === 'register') return `r${rule.register}`;
  return { 'at-expression': 'exp', 'is-expression': 'vexp' }[rule?.kind] ?? 'u';
}

test.for([
  ['an x86_64 guest', guestImage('test_http', 'hvt', 'x86_64')],
  ['an aarch64 guest', guestImage('test_http', 'hvt', 'aarch64')],
  ["the system's shell", '/bin/sh'],
])('every row of the tables of %s is as readelf has it', ([, path], context) => {
  need(context, linux, program('readelf'));
  const elf = new ElfFile(readFileSync(path), path);
  const table = new FrameTable(elf);
  const { names } = CONVENTIONS[elf.machine];
  const dump = execFileSync('readelf', ['--debug-dump=frames-interp,no-follow-links', path], { maxBuffer: 1 << 28 });
  let rows = 0;
  for (const record of `${dump}`.split('\n\n').filter((text) => / FDE .*\n/.test(text))) {
    const [title, heading, ...lines] = record
      .trim()
      .replace(/ \(\w+\)/g, '')
      .split('\n');
    const columns = heading.trim().split(/ +/).slice(2);
    for (const [location, cfa, ...cells] of lines.map((line) => line.trim().split(/ +/))) {
      const address = Number.parseInt(location, 16);
      if (address >= Number.parseInt(title.split('..')[1], 16)) continue;
      const rules = rulesAt(table.find(address), address);
      expect(rules.cfaExpression ? 'exp' : names[rules.cfaRegister] + signed(rules.cfaOffset), location).toBe(cfa);
      for (const [index, name] of columns.entries()) {
        const register = name === 'ra' ? rules.returnRegister : names.indexOf(name);
        if (register >= 0) expect(notation(rules.saved.get(register)), location).toBe(cells[index].replace(/^s$/, 'u'));
      }
      rows++;
    }
  }
  expect(rows).toBeGreaterThan(50);
});

test("the expression with which GNU ld describes a PLT entry finds the push in the entry's last five bytes", () => {
  // rsp + 8 + ((rip & 15) >= 11 << 3)
  const expression = Buffer.from('770880003f1a3b2a332422', 'hex');
  const cfaAt = (rip: number) => evaluate(expression, { register: (n) => (n === 7 ? 1000 : rip), load: () => 0 }, []);
  expect([0x2000, 0x200a, 0x200b, 0x200f].map(cfaAt)).toEqual([1008, 1008, 1016, 1016]);
});

test("OCaml 5.2's aarch64 frame record is found where its code puts it, not where its table says", () => {
  // stp x29, x30, [sp, -160]! is described as: the CFA is sp + 160, x29 is at CFA + 0 and x30 at CFA + 8.
  const common = {
    codeAlignment: 4,
    dataAlignment: -8,
    returnRegister: 30,
    instructions: Buffer.from('0c1f00', 'hex'),
  };
  const { saved } = rulesAt({ start: 0, common, instructions: Buffer.from('0ea0019d00111e7f', 'hex') }, 0);
  expect([29, 30].map((register) => notation(saved.get(register)))).toEqual(['c-160', 'c-152']);
});

test('an expression that loops is cut off', () => {
  expect(() => evaluate(Buffer.from('2ffdff', 'hex'), undefined, [])).toThrow('endless');
});
