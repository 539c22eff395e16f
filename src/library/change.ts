/** The calls that change something. */
import type {Outcome} from '../cluster/run.js'
import type {ClusterStatus} from '../cluster/status.js'
import {refusal, usageError} from '../errors.js'
import {outlineOf, type PlanOutline} from '../plan/outline.js'
import {Call} from './call.js'
import {callEntry, type Consent} from './entry.js'
import {type Details, type OperationName, OPERATIONS, type Request} from './operations.js'
import type {Options, PerformOptions, RunOptions} from './options.js'

/** What a request would do now. It is JSON, so it can be stored, reviewed, and run by another process. */
export interface Plan<Name extends OperationName = OperationName> extends PlanOutline {
  request: Request<Name>
  /** A digest of the spec or the cluster that the request names. */
  inputs: string
}

export interface Result<Name extends OperationName = OperationName> {
  /** Of the cluster, or of whatever else was changed. */
  name: string
  changed: boolean
  /** As it was run, with what was planned on the way. */
  plan: PlanOutline
  /** The cluster afterwards. Null after a dry run, and where the operation does not look again. */
  status: ClusterStatus | null
  /** What the operator should be told beyond that. */
  notes: string[]
  /** The further fields that the command gives with `--json`. */
  details: Details<Name>
}

/** Looks at the hosts, and changes nothing. */
export function makePlan<Name extends OperationName>(
  request: Request<Name>,
  options: Options = {},
): Promise<Plan<Name>> {
  return Call.once(options, async (call) => {
    // A copy, so that a later change to the caller's object does not reach the plan.
    const copy = JSON.parse(JSON.stringify(request)) as Request<Name>
    const inputs = await inputsOf(copy)
    return {request: copy, inputs, ...(await operate(copy, call, {dryRun: true})).plan}
  })
}

/**
 * Locks the hosts, plans afresh, and runs that if it is still the given plan. If its inputs or steps differ, or it has
 * gained a warning or a destructive step, `confirm` is asked about it. Without `confirm` it is refused.
 */
export function runPlan<Name extends OperationName>(plan: Plan<Name>, options: RunOptions = {}): Promise<Result<Name>> {
  return Call.once(options, async (call) => {
    const {request, inputs, summary, warnings, steps} = plan
    if (!request || !Array.isArray(warnings) || !Array.isArray(steps))
      throw usageError('BAD_USAGE', 'This is not a plan.', 'Give what makePlan gave.')
    if (inputs === (await inputsOf(request))) return operate(request, call, {agreed: {summary, warnings, steps}})
    if (options.confirm) return operate(request, call, {})
    throw refusal(
      'PLAN_CHANGED',
      'The spec or the cluster is not the one that the plan was made for.',
      'Make a new plan.',
    )
  })
}

/** Plans, asks `confirm` and runs, over one connection to each host. */
export function perform<Name extends OperationName>(
  request: Request<Name>,
  options: PerformOptions,
): Promise<Result<Name>> {
  return Call.once(options, (call) => operate(request, call, {yes: options.yes, dryRun: options.dryRun}))
}

async function inputsOf(request: object): Promise<string> {
  return (await import('./inputs.js')).digestOfInputs(request)
}

async function operate<Name extends OperationName>(
  {operation, ...given}: Request<Name>,
  call: Call,
  consent: Consent,
): Promise<Result<Name>> {
  const outcome = (await callEntry(OPERATIONS, operation, given, call, consent)) as Outcome
  const {name, status, notes = [], details = {}} = outcome
  const plan = outlineOf(outcome.plan)
  const changed = !consent.dryRun && plan.steps.length > 0
  return {name, changed, plan, status, notes, details: details as Details<Name>}
}
