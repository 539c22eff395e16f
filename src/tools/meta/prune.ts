import {withRegistry} from '../../cluster/run.js'
import {targetNamed} from '../../cluster/target.js'
import {PtkError, refusal} from '../../errors.js'
import {type Plan, step} from '../../plan/step.js'
import type {Ui} from '../../plan/ui.js'
import {forget, knownNames} from '../../state/local-store.js'

/** Forgets a cluster here, and changes no host. Unless forced, every host must say that it is gone. */
export async function planPrune(name: string, force: boolean, ui: Ui): Promise<Plan> {
  // Forced, it reads nothing, so that a damaged copy can go too.
  if (!force || !(await knownNames()).includes(name)) await requireGone(name, ui)
  return {
    summary: `Forget cluster ${name} on this machine.`,
    warnings: force ? ['Whatever is on its hosts stays. `ptk cluster refresh -f SPEC` makes it known again.'] : [],
    steps: [step(`Forget cluster ${name}`, () => forget(name))],
  }
}

async function requireGone(name: string, ui: Ui): Promise<void> {
  const target = await targetNamed(name)
  await withRegistry(target, ui, async (registry) => {
    if (await registry.read()) {
      const hint = `Remove it with \`ptk uninstall ${target.selector}\`, or add --force to forget it and leave it as it is.`
      throw refusal('CLUSTER_EXISTS', `Cluster ${name} is still on its hosts.`, hint)
    }
    const doubt = target.seeds.map((seed) => registry.copyAt(seed)).find((copy) => copy instanceof PtkError)
    if (doubt)
      throw refusal(
        doubt.code,
        `Cluster ${name} may still exist: ${doubt.message}`,
        'If it is gone for good, add --force.',
      )
  })
}
