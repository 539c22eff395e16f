import {sh} from '../host/shell.js'
import type {Site} from '../host/site.js'
import type {StepContext} from '../plan/effects.js'

const PROGRESS_EVERY_MS = 3000

/** The tools report only when they end, so progress is what has arrived in their directory. */
export async function showingGrowth<Result>(
  site: Site,
  directory: string,
  {progress}: StepContext,
  work: Promise<Result>,
): Promise<Result> {
  let isBusy = false
  const look = async (): Promise<void> => {
    if (isBusy) return
    isBusy = true
    const kilobytes = await site.read(sh`du -sk ${directory} 2>/dev/null || :`).catch(() => '')
    if (kilobytes) progress(`${Math.round(Number.parseInt(kilobytes, 10) / 1024)} MB so far`)
    isBusy = false
  }
  const timer = setInterval(() => void look(), PROGRESS_EVERY_MS)
  try {
    return await work
  } finally {
    clearInterval(timer)
  }
}
