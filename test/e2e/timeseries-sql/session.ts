import {expect} from 'vitest'
import {identifier, literal} from '../../../src/engine/quoting.js'

export const C = 'timeseries_catalog'

/** Short ways to ask the server. `send` takes a user's name and SQL. */
export function sessionOn(send) {
  const rows = async (text, user = 'admin') => (await send(user, text)).split('\n').filter(Boolean)
  const one = async (text, user) => (await rows(text, user)).at(-1)
  const refused = (text, reason, user = 'admin') =>
    expect(send(user, text)).rejects.toThrow(new RegExp(`ERROR: .*${reason}`))
  const policy = (name) => one(`select * from timeseries_views.policies where policyname = ${literal(name)}`)
  const groups = (table) =>
    rows(
      `set timezone = 'UTC'; select starts, ends from timeseries_views.chunkgroups where tablename = ${literal(table)} and starts is not null order by 1`,
    )
  const maintain = async (table, user) => {
    const outcomes = await rows(`select outcome from ${C}.maintain(${literal(`public.${identifier(table)}`)})`, user)
    expect(outcomes.filter((outcome) => outcome !== 'done')).toEqual([])
    return outcomes.length
  }
  const create = (name, policyName, user, columns = 'time timestamptz, value int') =>
    rows(
      `select ${C}.create_table(${literal(name)}, ${literal(columns)}, 'time', ${literal(policyName)}, 'public')`,
      user,
    )
  return {rows, one, refused, policy, groups, maintain, create}
}
