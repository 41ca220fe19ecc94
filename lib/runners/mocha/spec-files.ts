import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type { Settings } from '../../connection/settings';
import type { Layer } from '../../server/layers';
import type { HostedFile } from '../shared/hosted-file';
import type { OnDemand } from '../shared/on-demand';
import { DEFAULTS } from '../shared/options';

type Emit = (this: object, event: string, ...args: unknown[]) => boolean;

interface Shelf {
  /** None for what `--require` has loaded. */
  file: string | undefined;
  layers: Layer[];
  defaults: Partial<Settings>;
}

/** Mocha loads all its files first. What each declares at its top level is kept for its own tests. */
export class SpecFiles {
  /** The files that have tests. The others are set-up for all. */
  specs = new Set<string | undefined>();
  #shelves: Shelf[] = [];
  #inUse?: { file: string | undefined };

  constructor(private readonly demand: OnDemand) {}

  /** A `--require` is not given the root suite, so this listens for its events on the class. */
  async watchLoading(): Promise<void> {
    const entry = createRequire(process.argv[1] ?? __filename).resolve('mocha');
    const loaded = (await import(pathToFileURL(entry).href)) as { default: { Suite: { prototype: { emit: Emit } } } };
    const { prototype } = loaded.default.Suite;
    const { emit } = prototype;
    const shelve = (file?: string): void => this.#shelve(file);
    prototype.emit = function (event, ...args) {
      if (event === 'pre-require') shelve();
      if (event === 'post-require') shelve(args[1] as string);
      return emit.call(this, event, ...args);
    };
  }

  use(hosted: HostedFile, file: string | undefined): void {
    if (this.#inUse && this.#inUse.file === file) return;
    this.#inUse = { file };
    const shelves = this.#shelves.filter((shelf) => !shelf.file || shelf.file === file || !this.specs.has(shelf.file));
    hosted.server.shelves.useShelved(shelves.flatMap(({ layers }) => layers));
    hosted.defaults = shelves.reduce((merged, { defaults }) => ({ ...merged, ...defaults }), DEFAULTS);
  }

  /** The run is over. In watch mode and in a parallel worker, the files are loaded again, but not a `--require`. */
  forget(): void {
    this.#shelves = this.#shelves.filter(({ file }) => !file);
    this.#inUse = undefined;
  }

  #shelve(file: string | undefined): void {
    const hosted = this.demand.opened;
    if (!hosted || this.demand.started) return;
    const layers = hosted.server.shelves.shelve();
    this.#shelves.push({ file, layers, defaults: hosted.takeConfigured() });
  }
}
