/** The calls that change something. */
import type {Outcome} from '../cluster/run.js'
import type {ClusterStatus} from '../cluster/status.js'
import {usageError} from '../errors.js'
import {outlineOf, type PlanOutline} from '../plan/outline.js'
import {Call} from './call.js'
import {callEntry} from './entry.js'
import {type Details, type OperationName, OPERATIONS, type Request} from './operations.js'
import type {Options, PerformOptions, RunOptions} from './options.js'

/** What a request would do now. It is JSON, so it can be stored, reviewed, and run by another process. */
export interface Plan<Name extends OperationName = OperationName> extends PlanOutline {
  request: Request<Name>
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
export async function makePlan<Name extends OperationName>(
  request: Request<Name>,
  options: Options = {},
): Promise<Plan<Name>> {
  // A copy, so that a later change to the caller's object does not reach the plan.
  const copy = JSON.parse(JSON.stringify(request)) as Request<Name>
  return {request: copy, ...(await operate(copy, options, {dryRun: true})).plan}
}

/**
 * Locks the hosts, plans afresh, and runs that if it is still the given plan. If its steps differ, or it has gained a
 * warning or a destructive step, `confirm` is asked about it. Without `confirm` it is refused with `PLAN_CHANGED`.
 */
export async function runPlan<Name extends OperationName>(
  plan: Plan<Name>,
  options: RunOptions = {},
): Promise<Result<Name>> {
  const {request, summary, warnings, steps} = plan
  if (!request || !Array.isArray(warnings) || !Array.isArray(steps))
    throw usageError('BAD_USAGE', 'This is not a plan.', 'Give what makePlan gave.')
  return operate(request, options, {agreed: {summary, warnings, steps}})
}

/** Plans, asks `confirm` and runs, over one connection to each host. */
export function perform<Name extends OperationName>(
  request: Request<Name>,
  options: PerformOptions,
): Promise<Result<Name>> {
  return operate(request, options, {yes: options.yes, dryRun: options.dryRun})
}

function operate<Name extends OperationName>(
  request: Request<Name>,
  options: RunOptions,
  consent: {yes?: boolean; dryRun?: boolean; agreed?: PlanOutline},
): Promise<Result<Name>> {
  return Call.once(options, async (call) => {
    const {operation, ...given} = request
    const outcome = (await callEntry(OPERATIONS, operation, given, call, consent)) as Outcome
    const {name, status, notes = [], details = {}} = outcome
    const plan = outlineOf(outcome.plan)
    const changed = !consent.dryRun && plan.steps.length > 0
    return {name, changed, plan, status, notes, details: details as Details<Name>}
  })
}
