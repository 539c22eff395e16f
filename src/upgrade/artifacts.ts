import {readdir} from 'node:fs/promises'
import {join} from 'node:path'
import {openPackage} from '../engine/open-package.js'
import {messageOf, usageError} from '../errors.js'
import type {EngineName} from '../spec/types.js'
import type {Supplies} from './checks.js'
import {openPatch, openPlugin, type PluginPackage} from './plugins/plugin-package.js'

export interface Sources {
  package?: string
  pluginDir?: string
  patch?: string
}

/** Opens the files of an upgrade once, however often its plan is made. */
export class Supplier {
  readonly #opened: {dispose(): Promise<void>}[] = []
  #supplies: Promise<Supplies | null> | undefined

  constructor(
    private readonly sources: Sources,
    private readonly notify: (message: string) => void,
  ) {}

  open(engine: EngineName): Promise<Supplies | null> {
    return (this.#supplies ??= this.#open(engine))
  }

  async dispose(): Promise<void> {
    await Promise.all(this.#opened.map((each) => each.dispose()))
  }

  async #open(engine: EngineName): Promise<Supplies | null> {
    const {package: source, pluginDir, patch} = this.sources
    if (source === undefined) return null
    const build = this.#kept(await openPackage(source, {engine, notify: this.notify}))
    const plugins: PluginPackage[] = []
    for (const path of pluginDir === undefined ? [] : await pluginsIn(pluginDir))
      plugins.push(this.#kept(await openPlugin(path, this.notify)))
    return {build, plugins, patch: patch === undefined ? null : this.#kept(await openPatch(patch, this.notify))}
  }

  #kept<Opened extends {dispose(): Promise<void>}>(opened: Opened): Opened {
    this.#opened.push(opened)
    return opened
  }
}

async function pluginsIn(directory: string): Promise<string[]> {
  const entries = await readdir(directory, {withFileTypes: true}).catch((error: unknown) => {
    throw usageError('BAD_USAGE', `Cannot read --plugin-dir: ${messageOf(error)}.`)
  })
  const found = entries.filter(
    (entry) => !entry.name.startsWith('.') && (entry.isDirectory() || /\.(tar(\.\w+)?|t[gbx]z2?)$/i.test(entry.name)),
  )
  if (found.length > 0) return found.map(({name}) => join(directory, name)).sort()
  throw usageError('BAD_USAGE', `${directory} holds no plugin.`, 'It should have an archive or a directory for each.')
}
