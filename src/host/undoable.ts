/** Changes that are always undone: by ptk when it is done, or by the host when the connection ends first. */
import {whenHoldEnds} from './protocol.js'
import {lines, type Script, sh} from './shell.js'
import type {Site} from './site.js'

export interface Undoable {
  /** Its undo is due from the moment at which it starts. */
  run(name: string, script: Script): Promise<unknown>
  /** Of those that were started, in reverse. One that fails does not hold up the others. */
  undo(): Promise<void>
}

export interface UndoableOptions {
  user: string
  /** It has a file for each change that is still to be undone. Its lock keeps an undo from overtaking its change. */
  directory: string
  /** In the order of the changes. */
  undos: readonly {name: string; script: Script}[]
  /** For each script. */
  timeoutMs: number
}

export async function openUndoable(
  site: Site,
  {user, directory, undos, timeoutMs}: UndoableOptions,
): Promise<Undoable> {
  const seconds = Math.ceil(timeoutMs / 1000)
  const lock = sh`exec 7< ${directory}; flock -w ${seconds} 7`
  const undoOne = ({name, script}: UndoableOptions['undos'][number]): Script => {
    const due = `${directory}/${name}`
    return sh`[ ! -e ${due} ] || { timeout -k 5 ${seconds} sh -ec ${script.text} 7<&- && rm ${due}; } || :`
  }
  const undoAll = sh`[ -d ${directory} ] || exit 0
${lock}
${lines(undos.toReversed().map(undoOne))}
rmdir ${directory}`
  await site.change(sh`mkdir -p ${directory}`)
  const hold = await site.host.hold(whenHoldEnds(user, undoAll), timeoutMs)
  return {
    run: (name, script) =>
      site.change(
        sh`${lock}
: > ${`${directory}/${name}`}
sh -ec ${script.text} 7<&-`,
        {timeoutMs},
      ),
    async undo() {
      try {
        await site.change(undoAll, {timeoutMs: (undos.length + 1) * timeoutMs})
      } finally {
        await hold.release()
      }
    },
  }
}
