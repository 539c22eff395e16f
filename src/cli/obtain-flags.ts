import {Flags} from '@oclif/core'
import type {Result} from '../index.js'
import {changeFlags} from './flags.js'
import {planText} from './plan-text.js'

export const obtainFlags = {
  sha256: Flags.string({helpValue: 'HEX', description: 'The checksum that the file must have'}),
  as: Flags.string({helpValue: 'NAME', description: 'Keep it under this name'}),
  force: Flags.boolean({description: 'Replace a file of that name'}),
  ...changeFlags,
}

/** The text is the path alone, so that `-p "$(ptk download ...)"` works. */
export function obtainedOutput(
  {plan, changed, details}: Result<'download' | 'add-package'>,
  dryRun = false,
): [document: object, text: string] {
  return [{...details, dry_run: dryRun, changed, plan: plan.steps}, dryRun ? planText(plan) : details.path]
}
