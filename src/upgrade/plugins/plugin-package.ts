/** Reads a plugin package: the vendor's bundles with a desc.json, or any tree with an extension's files in it. */
import {posix} from 'node:path'
import {refusal} from '../../errors.js'
import type {Elf} from '../../package/elf.js'
import {type Archive, scanArchive} from '../../package/scan.js'
import {explainFileError, obtainArchive} from '../../package/source.js'
import {extensionsIn, isInBin, isSharedLibrary} from '../../package/tree.js'
import type {Payload} from '../../package/types.js'
import {Workspace} from '../../package/workspace.js'
import {parseOrNull} from '../../state/stored.js'

const DESCRIPTION = 'desc.json'

export interface PluginFile {
  path: string
  /** `lib` and `extension` are wherever the build keeps those; `home/DIR` is below its home. */
  place: string
  elf?: Elf
}

/** What a planner may know of a plugin. */
export interface PluginContents {
  source: string
  files: PluginFile[]
  extensions: string[]
  /** The server version that it says it was built for, to as many parts as it says. */
  builtFor: string | null
}

export interface PluginPackage extends PluginContents {
  payload: Payload
  dispose(): Promise<void>
}

type Contents = Pick<PluginPackage, 'files' | 'builtFor'>

export function contentsOfPlugin({source, files, extensions, builtFor}: PluginPackage): PluginContents {
  return {source, files, extensions, builtFor}
}

/** `only` picks plugins out of a bundle. */
export function openPlugin(
  source: string,
  notify: (message: string) => void,
  only: readonly string[] = [],
): Promise<PluginPackage> {
  return open(source, notify, (archive) => {
    const contents = described(archive, only) ?? recognised(archive, only)
    if (contents.files.some(({path}) => path.endsWith('.control') || isSharedLibrary(path))) return contents
    throw refusal(
      'PLUGIN_EMPTY',
      `${archive.name} holds no plugin: it has no .control file and no library.`,
      'Give a built plugin, not its source.',
    )
  })
}

/** Scripts that are named like those of the engine's upgrade, to be run with or instead of them. */
export function openPatch(source: string, notify: (message: string) => void): Promise<PluginPackage> {
  return open(source, notify, ({tree, name}) => {
    if (tree.paths().some((path) => /_catalog_(main|other)db_\d+_\d+\.sql$/.test(path)))
      return {files: [], builtFor: null}
    throw refusal(
      'PATCH_EMPTY',
      `${name} holds no upgrade script.`,
      'They are named like upgrade-post_catalog_maindb_92_848.sql.',
    )
  })
}

async function open(
  source: string,
  notify: (message: string) => void,
  read: (archive: Archive) => Contents,
): Promise<PluginPackage> {
  const workspace = new Workspace()
  try {
    const local = await obtainArchive(source, workspace, notify)
    const interests = {marker: DESCRIPTION, wantsText: isDescription, wantsCopy: () => false}
    const archive = await scanArchive(local.file, local.name, interests, workspace)
    const contents = read(archive)
    const extensions = extensionsIn(contents.files.map(({path}) => path))
    return {source: local.name, payload: archive.payload, ...contents, extensions, dispose: () => workspace.dispose()}
  } catch (error) {
    await workspace.dispose()
    throw explainFileError(error)
  }
}

function isDescription(path: string): boolean {
  return posix.basename(path) === DESCRIPTION
}

function recognised({tree, name}: Archive, only: readonly string[]): Contents {
  if (only.length > 0)
    throw refusal('PLUGIN_UNKNOWN', `${name} is no bundle of several plugins, so none can be picked from it.`)
  // macOS adds a `._` file for each one that it packs.
  const paths = tree.paths().filter((path) => tree.find(path) && !posix.basename(path).startsWith('._'))
  const extensions = extensionsIn(paths)
  const placeOf = (path: string): string | null => {
    const base = posix.basename(path)
    if (isSharedLibrary(path)) return 'lib'
    if (base.endsWith('.control') || (base.endsWith('.sql') && extensions.some((each) => base.startsWith(`${each}--`))))
      return 'extension'
    return isInBin(path) && tree.find(path)?.elf ? 'home/bin' : null
  }
  const files = paths.flatMap((path) => {
    const place = placeOf(path)
    return place === null ? [] : [{path, place, elf: tree.find(path)?.elf}]
  })
  return {
    files,
    builtFor: files.map(({path}) => /\b(?:postgresql\/|pgsql-)(\d+)\//.exec(path)?.[1]).find(Boolean) ?? null,
  }
}

interface Description {
  version?: unknown
  plugins?: {name?: unknown; files?: Record<string, unknown>}[]
}

function described({tree, name}: Archive, only: readonly string[]): Contents | null {
  const path = tree.paths().find(isDescription)
  if (path === undefined) return null
  const damaged = (why: string): Error =>
    refusal('PLUGIN_DAMAGED', `${DESCRIPTION} in ${name} ${why}.`, 'Download the package again.')
  const {version, plugins} = (parseOrNull(tree.find(path)?.text ?? '') as Description | null) ?? {}
  if (!Array.isArray(plugins)) throw damaged('does not list plugins')
  const names = plugins.map((plugin) => String(plugin?.name))
  const unknown = only.find((wanted) => !names.includes(wanted))
  if (unknown) throw refusal('PLUGIN_UNKNOWN', `${name} has no plugin ${unknown}.`, `It has ${names.join(', ')}.`)
  const files = plugins
    .filter((plugin) => only.length === 0 || only.includes(String(plugin?.name)))
    .flatMap((plugin) =>
      Object.entries(plugin?.files ?? {}).map(([file, directory]) => {
        const inArchive = posix.join(posix.dirname(path), String(plugin.name), file)
        const found = tree.find(inArchive)
        if (!found) throw damaged(`lists ${inArchive}, which is missing`)
        const place = posix.join('home', String(directory))
        if (!`${place}/`.startsWith('home/')) throw damaged(`would put ${file} outside the server's directory`)
        return {path: inArchive, place, elf: found.elf}
      }),
    )
  return {files, builtFor: typeof version === 'string' ? version.replace(/^v/i, '') : null}
}
