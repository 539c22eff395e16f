/** The effects of the services' steps, and their hooks around a change of role. */
import {type Member, nameOf, siteFile} from '../../engine/member.js'
import {PtkError} from '../../errors.js'
import {openUndoable, type Undoable} from '../../host/undoable.js'
import {allSettled} from '../../plan/all-settled.js'
import type {EffectTable} from '../../plan/effects.js'
import type {Registry} from '../registry.js'
import {type RoleChange, type RoleHooks, wantedServices} from '../service.js'

export function serviceEffects(registry: Registry): EffectTable {
  return Object.fromEntries(registry.services.flatMap((service) => Object.entries(service.effects?.(registry) ?? {})))
}

const HOOK_TIMEOUT_MS = 60_000

interface Hooked {
  name: string
  hooks: RoleHooks
}

/** Runs the `before` hooks in the order of the list, then `move`, then the `after` hooks, and always undoes in reverse. */
export async function aroundRoleChange<Result>(
  registry: Registry,
  change: RoleChange,
  move: () => Promise<Result>,
): Promise<Result> {
  const hooked = wantedServices(registry.services, registry.current).flatMap(({name, roleHooks: hooks}) =>
    hooks ? [{name, hooks}] : [],
  )
  if (hooked.length === 0) return move()
  const warnOf =
    (what: string) =>
    (error: unknown): void => {
      if (!(error instanceof PtkError)) throw error
      registry.warn(`${what}. ${error.message}`)
    }
  // No service may keep a cluster from getting a primary again.
  const prepare = (what: string, work: Promise<unknown>): Promise<unknown> =>
    change.kind === 'failover' ? work.catch(warnOf(what)) : work
  const nodes: {member: Member; undoable: Undoable}[] = []
  const open = async (member: Member): Promise<unknown> =>
    nodes.push({member, undoable: await undoableOn(member, hooked, change)})
  const inReach = registry
    .membersOf(registry.current)
    .filter(({node, site}) => site.isLocked && registry.isInformed(node))
  try {
    await allSettled(inReach.map((each) => prepare(`The services of ${nameOf(each)} are not prepared`, open(each))))
    for (const {name, hooks} of hooked)
      await allSettled(
        nodes.map(({member, undoable}) =>
          prepare(`${name} on ${nameOf(member)} is not prepared`, undoable.run(name, hooks.before(member, change))),
        ),
      )
    const result = await move()
    for (const {name, hooks} of hooked)
      await allSettled(
        nodes.map(async ({member}) => {
          const script = hooks.after?.(member, change)
          if (!script) return
          await member.site
            .change(script, {timeoutMs: HOOK_TIMEOUT_MS})
            .catch(warnOf(`${name} on ${nameOf(member)} has not followed the new primary`))
        }),
      )
    return result
  } finally {
    await allSettled(
      nodes.map(({member, undoable}) =>
        undoable.undo().catch(warnOf(`The host of ${nameOf(member)} is left to undo its services' hooks by itself`)),
      ),
    )
  }
}

function undoableOn(member: Member, hooked: readonly Hooked[], change: RoleChange): Promise<Undoable> {
  return openUndoable(member.site, {
    user: member.cluster.user,
    directory: siteFile(member.node, 'role-change'),
    undos: hooked.map(({name, hooks}) => ({name, script: hooks.undo(member, change)})),
    timeoutMs: HOOK_TIMEOUT_MS,
  })
}
