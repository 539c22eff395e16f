/** Pieces of shell code that many steps share. */
import {type Script, sh} from './shell.js'

const BRISK_TRIES = 60

/**
 * Polls on the host: often at first, since most waits are short, and then a few times a second. A condition that starts
 * no program can afford more `quickTries`.
 */
export function waitUntil(condition: Script, timeoutMs: number, onTimeout: Script, quickTries: number = 8): Script {
  return sh`
tries=0 deadline=
until ${condition}; do
  tries=$((tries + 1))
  if [ $tries -lt ${quickTries} ]; then sleep 0.005; continue; fi
  now=$(date +%s)
  : "\${deadline:=$((now + ${Math.ceil(timeoutMs / 1000)}))}"
  if [ "$now" -ge "$deadline" ]; then ${onTimeout}; break; fi
  if [ $tries -lt ${quickTries + BRISK_TRIES} ]; then sleep 0.05; else sleep 0.25; fi
done`
}

export const CHEAP_TRIES = 100

export function failWith(message: string): Script {
  return sh`{ printf '%s\n' ${message} >&2; exit 1; }`
}

export function failUnless(condition: Script, message: string): Script {
  return sh`${condition} || ${failWith(message)}`
}

/** Replaces a file with what `producer` prints, so that a crash leaves the old text or the new. It is private by default. */
export function replaceFile(path: string, producer: Script, mode?: string): Script {
  const draft = `${path}.tmp`
  return sh`
{ ${producer}
} > ${draft} || { rm -f ${draft}; exit 1; }
${mode ? sh`chmod ${mode} ${draft}` : sh`:`}
sync ${draft}
mv -f ${draft} ${path}
sync ${path.slice(0, path.lastIndexOf('/')) || '/'}`
}

/** For text that is no secret, since it is part of the command. */
export function writeFile(path: string, text: string, mode?: string): Script {
  return replaceFile(path, sh`printf %s ${text}`, mode)
}

/** Prints a file without the lines that match. Unlike grep, it succeeds when none are left. */
export function withoutLines(grepArguments: readonly string[], path: string): Script {
  return sh`{ grep -v ${grepArguments} ${path} || [ $? = 1 ]; }`
}

/** Prints those that are not on the path. */
export function missingPrograms(names: readonly string[]): Script {
  return sh`for name in ${names}; do command -v "$name" >/dev/null || echo "$name"; done`
}
