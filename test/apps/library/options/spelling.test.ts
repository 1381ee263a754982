import { expect, test } from 'vitest';
import { boot } from '../../../../apps/library/index.ts';
import { inLibraryWords, SPELLINGS } from '../../../../apps/library/options/spelling.ts';
import { read, SOURCES } from '../../../project/sources.ts';
import { guestImage, scratchDisk } from '../../../support/paths.ts';

const block = (storage) => ({ block: { storage } });

test.for([
  ['test_devices', {}, "add net: { service0: '@user' }, block: { storage: 'FILE' }"],
  ['test_hello', { memory: 8192 }, 'give at most memory: 4096'],
  ['test_hello', { timeout: 0 }, 'timeout must be more than zero'],
  ['test_hello', { engine: 'jit', executableHeap: true }, "use engine: 'unicorn'"],
  ['test_hello', { publish: [80] }, 'publish needs a network device'],
  ['test_frames', { publish: [80] }, "(left, right); name one, as in net: { left: { type: 'user', publish: [80] } }"],
  ['test_net', { publish: [80], net: { service0: { type: 'frames' } } }, 'publish works on @user only'],
  ['test_net', { net: { service0: { type: 'user', mtu: 1 } } }, 'net.service0.mtu cannot be 1'],
  ['test_block', block('missing.img'), 'add create: 67108864'],
  ['test_block', block({ buffer: new Uint8Array(512), create: 512 }), 'block.storage.create makes a file'],
])('errors name options: %s with %j', async ([guest, options, words]) => {
  const { message } = await boot(guestImage(guest), options).catch((error) => error);
  expect(message).toContain(words);
  expect(message).not.toContain('--');
});

test("advice from the guest's thread names options too", async () => {
  const options = { args: ['forever'], ...block(scratchDisk()) };
  await using _holder = await boot(guestImage('test_block'), options);
  await expect(boot(guestImage('test_block'), options)).rejects.toThrow('give both ephemeral: true or readOnly: true');
});

test('a path that looks like a flag stays as it is', async () => {
  await expect(boot('my --mem=2 app')).rejects.toThrow(/^my --mem=2 app: cannot read it/);
});

test('every flag that the machine advises has words in the library', () => {
  const names = SPELLINGS.map(({ usage }) => usage.split(/[:=[]/)[0]).join('|');
  const advised = SOURCES.filter((file) => !file.startsWith('apps/')).flatMap(
    (file) =>
      read(file)
        .replace(/\$\{[\w.]+\}/g, 'x')
        .match(RegExp(`(?<=[^/*] )(${names})(?![\\w-])[\\w:=@]*`, 'g')) ?? [],
  );
  expect(advised).toContain('--engine=jit');
  expect(advised.map((flag) => inLibraryWords(`no; use ${flag}`)).filter((words) => words.includes('--'))).toEqual([]);
});
