import { strict as assert } from 'node:assert';
import { createJitEngine } from '../../../engines/jit/engine.ts';
import { Inspector } from '../../../src/debug/gdb/inspector.ts';
import { framePacket, PACKET_SIZE, PacketReader } from '../../../src/debug/gdb/packets.ts';
import { GdbSession, signalReply, stopReply } from '../../../src/debug/gdb/session.ts';
import { bareMachine, DATA, MEMORY_SIZE, TEXT } from '../support/bare-machine.ts';
import { ARCHITECTURES, awkwardNumber, randomBytes, spoil } from '../support/inputs.ts';
import type { Target } from '../support/target.ts';

/** N is a number, R a register's number, H hexadecimal bytes and B raw ones. L counts the bytes that follow. */
const FORMS = [
  ...'g GH pR PR=H PR=H mN,N MN,L:H XN,L:B MN,N:H Z0,N,1 z0,N,1 Z1,N,4 Z2,N,L z2,N,L Z3,N,N Z4,N,L'.split(' '),
  ...'c s C0b S0b cN vCont;s:1;c vCont;N ? k D Hg0 qXfer:features:read:target.xml:N,N qSupported:B B'.split(' '),
];

function packet(random) {
  const bytes = randomBytes(random, random.pick([0, 1, 4, 8, 8, 10, 16, 552, 796]));
  const number = () => awkwardNumber(random, [0, 0x1_0000, TEXT, DATA, MEMORY_SIZE]).toString(16);
  const fields = {
    N: () => number().repeat(random.oneIn(30) ? 300 : 1),
    R: () => random.below(80).toString(16),
    L: () => bytes.length.toString(16),
    H: () => bytes.toString('hex'),
    B: () =>
      bytes.toString('latin1').replace(/[$#}*]/g, (special) => `}${String.fromCharCode(special.charCodeAt(0) ^ 32)}`),
  };
  const payload = random.pick(FORMS).replace(/(?<=.)H|[NRLB]/g, (field) => fields[field]());
  const damage = (text: string) =>
    random.oneIn(8) ? spoil(random, Buffer.from(text, 'latin1')).toString('latin1') : text;
  return damage(framePacket(damage(payload)));
}

/** A conversation with the stub, over a real engine that has to live with what the packets set. */
export const gdb: Target = {
  quickCases: 100,
  reaches: ['some refused'],
  async run(random) {
    const architecture = random.pick(ARCHITECTURES);
    const nops = Buffer.alloc(64, architecture === 'x86_64' ? '90' : '1f2003d5', 'hex');
    const machine = await bareMachine(createJitEngine, architecture, random.pick(['kernel', 'user']), nops);
    const { engine } = machine;
    let sent = '';
    const session = new GdbSession(new Inspector(architecture, engine, engine.debug), (text) => {
      assert(text.length <= PACKET_SIZE + 4);
      sent += text;
    });
    for (let count = 0; count < 100; count++) {
      const text = packet(random);
      const cut = random.below(text.length);
      for (const piece of [text.slice(0, cut), text.slice(cut)]) session.receive(piece);
      for (let request = session.nextRequest(); request; request = session.nextRequest()) {
        const stop = request.kind === 'step' ? engine.debug.step() : engine.run(1);
        session.reportStop(stopReply(stop) ?? signalReply(5));
      }
    }
    sent += '\n';
    session.receive(framePacket('qC'));
    while (session.nextRequest());
    assert.match(sent, /\n.*\$QC1#c5$/s, 'it no longer answers');
    assert(new PacketReader().read(sent).every(({ kind }) => kind !== 'damaged'));
    machine.checkReadOnly();
    engine.close();
    return sent.includes('$E') ? 'some refused' : 'none refused';
  },
};
