/** The files that an upgrade is given: the new build, plugins for it, and a patch to its scripts. */
import {readdir} from 'node:fs/promises'
import {join} from 'node:path'
import {openPackage} from '../engine/open-package.js'
import {messageOf, usageError} from '../errors.js'
import type {SoftwarePackage} from '../package/types.js'
import type {EngineName} from '../spec/types.js'
import {
  contentsOfPlugin,
  openPatch,
  openPlugin,
  type PluginContents,
  type PluginPackage,
} from './plugins/plugin-package.js'

export interface ArtifactPaths {
  package?: string
  pluginDir?: string
  patch?: string
}

export interface Artifacts {
  build: SoftwarePackage
  plugins: PluginPackage[]
  patch: PluginPackage | null
}

/** What a planner may know of them. */
export interface ArtifactContents extends Pick<SoftwarePackage, 'source' | 'software' | 'requirements' | 'extensions'> {
  hasUpgradeSql: boolean
  hasPatch: boolean
  plugins: PluginContents[]
}

export function contentsOfArtifacts({build, plugins, patch}: Artifacts): ArtifactContents {
  const {source, software, requirements, extensions, upgradeSql} = build
  const has = {hasUpgradeSql: !!upgradeSql, hasPatch: !!patch}
  return {source, software, requirements, extensions, ...has, plugins: plugins.map(contentsOfPlugin)}
}

/** Opens the files of an upgrade once, however often its plan is made. */
export class ArtifactFiles {
  readonly #opened: {dispose(): Promise<void>}[] = []
  #artifacts: Promise<Artifacts | null> | undefined

  constructor(
    private readonly paths: ArtifactPaths,
    private readonly notify: (message: string) => void,
  ) {}

  /** Null where no package is given. */
  open(engine: EngineName): Promise<Artifacts | null> {
    return (this.#artifacts ??= this.#open(engine))
  }

  async dispose(): Promise<void> {
    await Promise.all(this.#opened.map((each) => each.dispose()))
  }

  async #open(engine: EngineName): Promise<Artifacts | null> {
    const {package: source, pluginDir, patch} = this.paths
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
