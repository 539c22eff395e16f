/** A file is made under another name, and takes its own only once it is whole and checked. */
import {lstat, mkdir, open, readdir, rename, rm, rmdir, stat} from 'node:fs/promises'
import {basename, dirname, join} from 'node:path'
import {messageOf, PtkError, refusal, systemCode} from '../../errors.js'
import {isOutOfSpace} from '../../package/workspace.js'

/** In the folder of a draft that is being written. */
const IN_USE = 'in-use'

/** A draft that was interrupted stays, and the next call for the same file gets it. */
export async function throughDraft<Result>(path: string, fill: (draft: string) => Promise<Result>): Promise<Result> {
  const folder = await claimFolder(path).catch((error: unknown) => {
    throw explain(error, dirname(path))
  })
  const draft = join(folder, 'data')
  try {
    const result = await fill(draft)
    const handle = await open(draft)
    await handle.sync().finally(() => handle.close())
    await rename(draft, path)
    await rm(folder, {recursive: true})
    return result
  } catch (error) {
    const hasStart = Boolean((await stat(draft).catch(() => null))?.size)
    if (error instanceof PtkError && error.code === 'DOWNLOAD_FAILED' && hasStart) {
      await rmdir(join(folder, IN_USE)).catch(() => undefined)
      throw refusal(error.code, error.message, 'Run the command again. It resumes where the server allows that.')
    }
    if (await isOwn(folder)) await rm(folder, {recursive: true, force: true}).catch(() => undefined)
    throw explain(error, dirname(path))
  }
}

export function prefixOf(path: string): string {
  return `.${basename(path)}.partial-`
}

/** Two calls in one process may want the same file at once, and each gets a folder of its own. */
async function claimFolder(path: string): Promise<string> {
  await mkdir(dirname(path), {recursive: true})
  for (let count = 1; ; count++) {
    const folder = join(dirname(path), `${prefixOf(path)}${process.pid}${count === 1 ? '' : `-${count}`}`)
    if (count === 1) await adoptLeftover(path, folder)
    await mkdir(folder, {recursive: true, mode: 0o700})
    if (!(await isOwn(folder))) throw refusal('FILE_EXISTS', `${folder} is in the way.`, 'Run the command again.')
    try {
      await mkdir(join(folder, IN_USE))
      return folder
    } catch (error) {
      if (systemCode(error) !== 'EEXIST') throw error
    }
  }
}

/** By a rename, and only from a process that has ended, so that no two write to one draft. */
async function adoptLeftover(path: string, folder: string): Promise<void> {
  for (const name of await readdir(dirname(path))) {
    if (!name.startsWith(prefixOf(path)) || isAlive(Number.parseInt(name.slice(prefixOf(path).length), 10))) continue
    const leftover = join(dirname(path), name)
    if (!(await isOwn(leftover))) continue
    await rm(join(leftover, IN_USE), {recursive: true, force: true})
    await rename(leftover, folder).catch(() => rm(leftover, {recursive: true, force: true}))
  }
}

/** In a shared directory, someone else could have put a link where the draft goes. */
async function isOwn(folder: string): Promise<boolean> {
  const stats = await lstat(folder).catch(() => null)
  return stats?.isDirectory() === true && stats.uid === process.getuid?.()
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return systemCode(error) !== 'ESRCH'
  }
}

function explain(error: unknown, directory: string): unknown {
  if (error instanceof PtkError || !(error instanceof Error && 'syscall' in error)) return error
  const hint = 'Choose another place with PTK_HOME or -o.'
  if (!isOutOfSpace(error)) return refusal('LOCAL_WRITE_FAILED', `Cannot save the package: ${messageOf(error)}.`, hint)
  const message = `This machine has no room for the package in ${directory}: ${messageOf(error)}.`
  return refusal('LOCAL_DISK_FULL', message, `Free some space, as with \`ptk cache clean\`. ${hint}`)
}
