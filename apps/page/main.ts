import { button, byId } from './dom.ts';
import { EXAMPLES, examplePath, OWN_IMAGE } from './site-files.ts';
import { Workbench } from './workbench.ts';

async function fetchFile(path: string, name: string): Promise<File> {
  const response = await fetch(path).catch(() => undefined);
  if (!response?.ok) throw new Error(`cannot fetch ${path}; check that it was published with this page`);
  return new File([await response.blob()], name);
}

const workbench = new Workbench();

const picker = byId('picker', HTMLInputElement);
byId('pick', HTMLButtonElement).onclick = () => picker.click();
picker.onchange = () => {
  if (picker.files?.[0]) workbench.open(picker.files[0]);
  picker.value = '';
};

for (const type of ['dragover', 'dragleave', 'drop'] as const) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    document.body.classList.toggle('dragging', type === 'dragover');
    if (type === 'drop' && event.dataTransfer.files[0]) workbench.open(event.dataTransfer.files[0]);
  });
}

byId('examples', HTMLElement).append(
  ...EXAMPLES.map((example) =>
    button(example.title, () => workbench.open(fetchFile(examplePath(example), example.image.split('/')[1]), example)),
  ),
);

const ownName = document.querySelector('meta[name=ts-tender-image]')?.getAttribute('content');
if (ownName)
  workbench.open(
    fetchFile(OWN_IMAGE, decodeURIComponent(ownName)),
    Object.fromEntries(new URLSearchParams(location.search)),
  );
