import {lines, type Script, sh} from '../host/shell.js'

type Variables = Readonly<Record<string, string>>

function exportAll(variables: Variables): Script {
  return lines(Object.entries(variables).map(([name, value]) => sh`export ${`${name}=${value}`}`))
}

/** For the database user's shell. A library path or a realm of ours would break programs such as ssh, curl and kinit. */
export function environmentFile(wrapperDir: string, variables: Variables): string {
  const harmless = Object.fromEntries(Object.entries(variables).filter(([name]) => !/^LD_|KRB|SSL/.test(name)))
  return sh`# Written by ptk.
export PATH=${wrapperDir}:"$PATH"
${exportAll(harmless)}
`.text
}

/** Linked under the name of each of the engine's programs, to give just those their libraries. */
export function wrapperScript(binDir: string, variables: Variables): string {
  return sh`#!/bin/sh
# Written by ptk.
${exportAll(variables)}
exec ${binDir}/"\${0##*/}" "$@"
`.text
}
