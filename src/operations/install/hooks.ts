/** The operator's own scripts, run once on each host before and after an install. */
import {stat} from 'node:fs/promises'
import type {Member} from '../../engine/member.js'
import {failure, usageError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {LIMITS} from '../../spec/limits.js'
import {loadText} from '../../spec/load-text.js'

const HOOK_TIMEOUT_MS = 3_600_000
const SHOWN_LINES = 12

export interface Hook {
  file: string
  text: string
}

export async function readHook(file: string | undefined): Promise<Hook | undefined> {
  if (file === undefined) return undefined
  const refuse = (reason: string): Error => usageError('BAD_USAGE', `The script ${file} ${reason}.`)
  const found = await stat(file).catch(() => null)
  if (!found || found.isDirectory()) throw refuse('is not a file on this machine')
  const text = await loadText(file).catch(() => {
    throw refuse(found.size > LIMITS.bytes ? `is over ${LIMITS.bytes / 1024} KiB` : 'cannot be read')
  })
  if (text.includes('\0') || /^(?![ \t]*#).*\uFFFD/m.test(text)) throw refuse('is not text in UTF-8 or UTF-16')
  return {file, text: text.replace(/\r\n?/g, '\n')}
}

export async function runHook({site, node, cluster}: Member, {file, text}: Hook): Promise<void> {
  const [, program, option] = /^#![ \t]*(\S+)[ \t]*(.*\S)?/.exec(text) ?? []
  const interpreter = program ? sh`${[program, ...(option ? [option] : [])]}` : sh`"$(command -v bash || echo sh)"`
  const variables = [`PTK_CLUSTER=${cluster.name}`, `PTK_USER=${cluster.user}`, `PTK_HOST=${node.host}`]
  // The interpreter is named since /tmp may be noexec. Output goes to a file, which a daemon may keep open.
  const script = sh`
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cat > "$work/script"
umask 022
status=0
env ${variables} ${interpreter} "$work/script" > "$work/output" 2>&1 < /dev/null || status=$?
tail -n 200 "$work/output"
exit $status`
  await site.change(script, {
    asLogin: true,
    input: text,
    timeoutMs: HOOK_TIMEOUT_MS,
    explain({exitCode, stdout, stderr}) {
      const said = (stdout || stderr).split('\n').slice(-SHOWN_LINES).join('\n')
      return failure('SCRIPT_FAILED', `${file} exited with ${exitCode} on ${node.host}.\n${said}`.trim())
    },
  })
}
