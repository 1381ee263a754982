import { once } from 'node:events';
import { expect, test } from 'vitest';
import { linux, need, networkNamespaces, program } from '../support/facilities.ts';
import { ARP_REPLY, ARP_REQUEST, frameSocket, GUEST_MAC } from '../support/frames.ts';
import { privateNetwork } from '../support/namespace.ts';
import { onEveryPlatform } from '../support/platforms.ts';
import { run as runProgram, start } from '../support/processes.ts';

const RAW = { left: { type: 'frames' }, right: { type: 'frames' } };

onEveryPlatform(({ boot, run, command, target }) => {
  test("answers Linux's ping over a TAP", async (context) => {
    need(context, networkNamespaces, program('ip'), program('ping'));
    const { inside, addTap } = await privateNetwork();
    addTap('tap100', '10.0.0.1/24', 9000);
    const tender = start(inside(...command(['--mem=2', '--net:service0=tap100'], 'test_net', '50')));
    await tender.printed(/Serving ping.*MTU 9000/);
    expect((await runProgram(inside('ping', '-f', '-c50', '-s8000', '-w20', '10.0.0.2'))).stdout).toContain(
      ' 50 received',
    );
    expect(await tender.finished).toMatchObject({ status: 0, stderr: '' });
  });

  test('answers frames through an inherited descriptor', async (context) => {
    need(context, linux);
    const socket = frameSocket();
    const flags = ['--net:service0=@3', `--net-mac:service0=${GUEST_MAC}`];
    const tender = start(command(flags, 'test_net'), { stdio: ['ignore', 'pipe', 'pipe', socket.fd] });
    await tender.printed(/Serving ping/);
    socket.send(ARP_REQUEST);
    expect((await socket.receive()).subarray(0, ARP_REPLY.length)).toEqual(ARP_REPLY);
  });

  test('wakes for a descriptor and for a stream alike', async (context) => {
    need(context, linux);
    const socket = frameSocket();
    const guest = await boot('test_frames', ['bridge'], { net: { ...RAW, left: `@${socket.fd}` } });
    await guest.waitFor('ready');
    socket.send(ARP_REQUEST);
    expect(await once(guest.frames('right'), 'data')).toEqual([ARP_REQUEST]);
    guest.frames('right').write(ARP_REPLY);
    expect(await socket.receive()).toEqual(ARP_REPLY);
    expect((await guest.stop()).kind).toBe('stopped');
  });

  test('answers AGAIN when idle and EINVAL for a wrong handle', async () => {
    expect(await run('test_frames', [], { net: RAW })).toMatchObject({ status: 0 });
  });

  test('cuts a frame to the buffer', async () => {
    const guest = await boot('test_frames', ['read', '20'], { net: RAW });
    guest.frames('left').write(ARP_REQUEST);
    await guest.exited;
    expect(guest.output).toContain('result 0, length 20');
  });

  test('reads no frame into text', async () => {
    const guest = await boot('test_frames', ['read-into-text'], { net: RAW });
    guest.frames('left').write(ARP_REQUEST);
    const outcome = await guest.exited;
    if (target === 'hvt')
      expect(outcome).toMatchObject({ kind: 'fault', message: expect.stringContaining('read-only') });
    else expect(guest.output).toContain('result 3');
  });

  test('serves HTTP through a published port', async () => {
    const guest = await boot('test_http', [], {
      memory: 64,
      net: { service: { type: 'user', publish: [{ guestPort: 80 }] } },
    });
    const response = await fetch(`http://127.0.0.1:${guest.port(80)}/bytes/300000`);
    expect((await response.text()).length).toBe(300_000);
    await guest.stop();
  });
});
