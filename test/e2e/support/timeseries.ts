import {literal} from '../../../src/engine/quoting.js'
import {startLab} from '../../lab/index.js'
import {TestCluster} from './cluster.js'

/** One node with the plugin in `shop`, and a session for the superuser and for each of two ordinary users. */
export async function startSeries(engine, global = {}) {
  const lab = await startLab({hosts: 1})
  const cluster = TestCluster.ofSize(lab, engine, 1, {...global, timeseries: {databases: ['shop'], interval: '1d'}})
  await cluster.install()
  const admin = (text) => cluster.sql(lab.hosts[0], text, 'shop')
  await admin(`create user ann password ${literal(engine.password)}; create user bob password ${literal(engine.password)};
    grant all on schema public to ann, bob`)
  const as = (user) => (text) =>
    admin(`${engine.becoming(user, literal(engine.password))};\nset search_path = public;\n${text}`)
  return {admin, ann: as('ann'), bob: as('bob'), stop: () => lab.stop()}
}
