/** The spec of one node on this machine, for when none is given. */
import {existsSync} from 'node:fs'
import type {Ui} from '../plan/ui.js'
import {readSpecText} from '../spec/read.js'
import type {ClusterSpec} from '../spec/types.js'
import {writeFileAtomically} from '../state/atomic-file.js'
import {homePath} from '../state/home.js'
import {clusterTemplate} from '../templates/spec-template.js'
import {loadSpec} from './target.js'

const NAME = 'local'

/** With `keep` it becomes a file, so that the hints of a refusal name something that can be edited. */
export async function localSpec(ui: Ui, keep: boolean): Promise<ClusterSpec> {
  const file = homePath(`${NAME}.yaml`)
  const text = clusterTemplate({local: true, cluster: false, name: NAME})
  if (keep && !existsSync(file)) await writeFileAtomically(file, text)
  const spec = existsSync(file)
    ? await loadSpec(file, ui)
    : {...readSpecText(text, file).spec, locate: () => 'a spec of your own (-f)'}
  const isUnset = spec.dbPassword?.written.reveal() === '${DB_PASSWORD}' && !process.env.DB_PASSWORD
  return isUnset && ui.canAsk ? {...spec, dbPassword: undefined} : spec
}
