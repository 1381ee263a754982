import type { Command } from 'commander';
import { badOption } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { integer } from '../library/options/row.ts';
import { parseNumber } from '../library/options/units.ts';
import { expandHome } from './expand-home.ts';
import { withExample } from './help.ts';
import { say, writeText } from './output.ts';

async function web(image: string | undefined, { port, out }: { port?: string; out?: string }): Promise<void> {
  if (port !== undefined && out !== undefined) throw badOption('--out writes files and serves none; leave --port out');
  const wanted = integer(0, 0xffff)(parseNumber(port ?? '0', '--port'), '--port');
  const { siteOf, writeSite } = await import('./web/site.ts');
  const site = siteOf(image);
  if (out !== undefined) {
    writeSite(site, expandHome(out));
    say(`wrote the page to ${printable(out)}; any static host can serve that folder`);
    return;
  }
  const { url, closed } = await (await import('./web/server.ts')).serveSite(site, wanted);
  writeText(1, `${url}\n`);
  await closed;
}

export function addWebCommand(program: Command): void {
  withExample(program.command('web'), 'ts-tender web --out=site app.hvt')
    .description('serve or write a page that boots unikernels in a browser')
    .argument('[IMAGE]', 'boots when the page opens')
    .option('--port <PORT>', 'serve on this port of 127.0.0.1 (default: a free one)')
    .option('--out <DIR>', 'write the page as static files')
    .action(web);
}
