import type { DeviceDeclaration } from '../../../abi/manifest.ts';

/** C that Solo5's mft_abi.h turns into the manifest note. Names must have been checked: they are not escaped. */
export function manifestAsC(devices: readonly DeviceDeclaration[]): string {
  return [
    '/* Made by ts-tender gen-manifest. Edit the JSON file instead. */',
    `#define MFT_ENTRIES ${devices.length + 1}`,
    '#include "mft_abi.h"',
    '',
    'MFT1_NOTE_DECLARE_BEGIN {',
    '    .version = MFT_VERSION,',
    '    .entries = MFT_ENTRIES,',
    '    .e[0] = { .type = MFT_RESERVED_FIRST },',
    ...devices.map(({ name, type }, index) => `    .e[${index + 1}] = { .name = "${name}", .type = MFT_DEV_${type} },`),
    '} MFT1_NOTE_DECLARE_END',
    '',
  ].join('\n');
}
