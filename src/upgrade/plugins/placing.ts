/** Puts a plugin's files into a build. A sorted copy stays in the build's directory, to go along to the next build. */
import {posix} from 'node:path'
import {fromPayload} from '../../cluster/effects/software.js'
import type {Engine} from '../../engine/engine.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {lines, type Script, sh} from '../../host/shell.js'
import type {StepContext} from '../../plan/effects.js'
import type {PluginPackage} from './plugin-package.js'

const STORE = '.ptk-plugins'
const UPLOAD = '.ptk-plugin-upload'
/** Keeps each command far below the size that a host allows. */
const FILES_PER_COMMAND = 200

export interface BuildPlace {
  root: string
  home: string
  /** Those of its host, which decide how files are compressed on their way. */
  tools: readonly string[]
}

export async function addPlugin(
  engine: Engine,
  member: Member,
  plugin: PluginPackage,
  place: BuildPlace,
  context: StepContext,
): Promise<void> {
  const {site} = member
  const [upload, store] = [`${place.root}/${UPLOAD}`, `${place.root}/${STORE}`]
  await site.change(sh`rm -rf ${upload}; mkdir ${upload}`)
  await fromPayload(plugin.payload, place.tools)(member, upload, context)
  for (let first = 0; first < plugin.files.length; first += FILES_PER_COMMAND) {
    const copies = plugin.files
      .slice(first, first + FILES_PER_COMMAND)
      .map((file) => sh`put ${`./${file.path}`} ${file.place}`)
    await site.change(sh`umask 022; cd ${upload}
put() { mkdir -p ${store}/"$2"; cp -L --remove-destination "$1" ${store}/"$2"; }
${lines(copies)}`)
  }
  await site.change(sh`rm -rf ${upload}
${applyStore(engine, member, place, '--remove-destination')}`)
}

/** What the new build brings itself is newer, so it wins. */
export function carryPlugins(engine: Engine, context: NodeContext, fromRoot: string, place: BuildPlace): Script {
  const store = posix.join(fromRoot, STORE)
  return sh`
if [ -d ${store} ]; then
  cp -a ${store} ${place.root}
${applyStore(engine, context, place, '--update')}
fi`
}

/** A library is replaced, never rewritten, since a running server may have it mapped. */
function applyStore(engine: Engine, context: NodeContext, {root, home}: BuildPlace, how: string): Script {
  const store = `${root}/${STORE}`
  return sh`
${engine.extensions.directories(context, root, home)}
[ ! -d ${`${store}/lib`} ] || cp -a ${how} ${`${store}/lib/.`} "$lib_dir"
[ ! -d ${`${store}/extension`} ] || cp -a ${how} ${`${store}/extension/.`} "$extension_dir"
[ ! -d ${`${store}/home`} ] || cp -a ${how} ${`${store}/home/.`} ${home}
sync -f ${root} 2>/dev/null || sync`
}
