import { loadBundle } from './load-bundle.ts';

loadBundle('worker');
