import {Command, type Interfaces} from '@oclif/core'
import type {ObservedCluster} from '../cluster/observe.js'
import type {Outcome} from '../cluster/run.js'
import type {Target} from '../cluster/target.js'
import {failure, usageError} from '../errors.js'
import {shellWord} from '../host/shell.js'
import type {Invocation} from '../plan/operate.js'
import {actionsOf, type Plan} from '../plan/step.js'
import type {ClusterSpec} from '../spec/types.js'
import {directLog, log} from '../state/log.js'
import {globalFlags} from './global-flags.js'
import {planText} from './plan-text.js'
import {reportError} from './report-error.js'
import {terminal} from './terminal.js'

type Values = Record<string, unknown>

export interface TargetFlags {
  name?: string
  file?: string
}

export interface ChangeFlags {
  json?: boolean
  assumeyes?: boolean
  'dry-run'?: boolean
}

/** Commands load the code that they need inside `run`, so that each pays only for its own. */
export abstract class PtkCommand extends Command {
  static override baseFlags = globalFlags

  #spec: ClusterSpec | undefined

  protected override async parse<F extends Values, B extends Values, A extends Values>(
    options?: Interfaces.Input<F, B, A>,
    argv?: string[],
  ): Promise<Interfaces.ParserOutput<F, B, A>> {
    const parsed = await super.parse(options, argv)
    const flags = parsed.flags as Partial<Interfaces.InferredFlags<typeof globalFlags>>
    directLog({file: flags['log-file'], level: flags['log-level'], format: flags['log-format']}, terminal.warn)
    if (flags.file !== undefined && !options?.flags?.file) {
      terminal.warn('This command reads no spec, so -f is ignored.')
      delete flags.file
    }
    return parsed
  }

  protected print(asJson: boolean | undefined, document: unknown, text: string): void {
    process.stdout.write(`${asJson ? JSON.stringify(document, null, 2) : text}\n`)
  }

  /** Read once, so that its warnings are shown once. */
  protected async spec({file}: TargetFlags): Promise<ClusterSpec | undefined> {
    if (file === undefined) return undefined
    return (this.#spec ??= await (await import('../cluster/target.js')).loadSpec(file, terminal))
  }

  protected async target(flags: TargetFlags): Promise<Target> {
    const {name, file} = flags
    const [{targetNamed, targetOfSpec}, spec] = await Promise.all([import('../cluster/target.js'), this.spec(flags)])
    if (!spec) {
      if (name !== undefined) return targetNamed(name)
      throw usageError('BAD_USAGE', 'No cluster is named.', 'Give -n NAME or -f SPEC. `ptk ls` lists the names.')
    }
    if (name === undefined || name === spec.name) return targetOfSpec(spec)
    throw usageError('BAD_USAGE', `-n says ${name}, but ${file} describes ${spec.name}.`, 'Give only one of them.')
  }

  /** For a command that also works with no cluster. */
  protected async targetIfNamed(flags: TargetFlags): Promise<Target | undefined> {
    return (flags.name ?? flags.file) === undefined ? undefined : this.target(flags)
  }

  protected invocation(flags: ChangeFlags): Invocation {
    // A package's URL may hold a password or a token.
    const words = process.argv
      .slice(2)
      .map((word) => word.replace(/(:\/\/)[^/@]*@/, '$1***@').replace(/(:\/\/[^?]*\?).*/, '$1***'))
    const commandLine = ['ptk', ...words.map(shellWord)].join(' ')
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
      process.once(signal, () => {
        log(`Interrupted by ${signal}`)
        process.exit(
          reportError(
            failure(
              'INTERRUPTED',
              'Interrupted. What has begun on a host runs to its end.',
              `To continue, run: ${commandLine}`,
            ),
            flags.json === true,
          ),
        )
      })
    }
    const operation = this.id?.split(':').at(-1) ?? 'ptk'
    return {operation, commandLine, yes: flags.assumeyes === true, dryRun: flags['dry-run'] === true, ui: terminal}
  }

  /** Runs a planner on the cluster that the flags name, and prints what came of it. */
  protected async change(
    flags: TargetFlags & ChangeFlags,
    planner: (cluster: ObservedCluster) => Plan | Promise<Plan>,
  ): Promise<void> {
    const {change} = await import('../cluster/run.js')
    await this.report(flags, await change(await this.target(flags), this.invocation(flags), planner))
  }

  /** The same for a change to this machine alone. */
  protected async changeHere(flags: ChangeFlags, name: string, planner: () => Promise<Plan>): Promise<void> {
    const {operateHere} = await import('../plan/operate.js')
    await this.report(flags, {name, plan: await operateHere(this.invocation(flags), planner), status: null})
  }

  protected async inspect<Result>(
    flags: TargetFlags,
    look: (cluster: ObservedCluster) => Promise<Result>,
  ): Promise<Result> {
    const {inspect} = await import('../cluster/run.js')
    return inspect(await this.target(flags), terminal, look)
  }

  protected async report(flags: ChangeFlags, {name, plan, status, notes = [], details}: Outcome): Promise<void> {
    const dryRun = flags['dry-run'] === true
    const steps = actionsOf(plan.steps).map(({title}) => title)
    const {summary, warnings = []} = plan
    const document = {
      name,
      dry_run: dryRun,
      changed: !dryRun && steps.length > 0,
      summary,
      steps,
      warnings,
      status,
      ...details,
    }
    if (dryRun) return this.print(flags.json, document, planText(plan))
    const table = status && !flags.json ? [(await import('./status-text.js')).statusText(status)] : []
    this.print(
      flags.json,
      document,
      [steps.length > 0 ? `${summary}\nDone.` : summary, ...table, ...notes].join('\n\n'),
    )
  }
}
