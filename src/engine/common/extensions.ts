import {linesOf} from '../../host/sections.js'
import type {Member} from '../member.js'
import {identifier} from '../quoting.js'
import type {Extension, Extensions} from '../upgrading.js'
import {type Driver, query} from './driver.js'

const UPDATE_TIMEOUT_MS = 3_600_000

export async function databasesOf(driver: Driver, member: Member, where: string = 'datallowconn'): Promise<string[]> {
  return linesOf(await query(driver, member, `SELECT datname FROM pg_database WHERE ${where} ORDER BY 1;`))
}

export function extensionQueries(driver: Driver, builtIn: readonly string[]): Omit<Extensions, 'directories'> {
  const inUse = async (primary: Member): Promise<Map<string, Extension[]>> => {
    const found = new Map<string, Extension[]>()
    for (const database of await databasesOf(driver, primary)) {
      const rows = await query(driver, primary, 'SELECT extname, extversion FROM pg_extension ORDER BY 1;', database)
      found.set(
        database,
        extensionsIn(rows).filter(({name}) => !builtIn.includes(name)),
      )
    }
    return found
  }
  return {
    inUse,
    available: async (member) =>
      extensionsIn(
        await query(driver, member, 'SELECT name, default_version FROM pg_available_extensions ORDER BY 1;'),
      ),
    async update(primary, names) {
      for (const [database, extensions] of await inUse(primary)) {
        const statements = extensions
          .filter(({name}) => names.includes(name))
          .map(({name}) => `ALTER EXTENSION ${identifier(name)} UPDATE;`)
        if (statements.length === 0) continue
        await primary.site.change(driver.client(primary, database), {
          input: statements.join('\n'),
          timeoutMs: UPDATE_TIMEOUT_MS,
        })
      }
    },
  }
}

function extensionsIn(rows: string): Extension[] {
  return linesOf(rows).map((row) => {
    const [name = '', version = ''] = row.split('|')
    return {name, version}
  })
}
