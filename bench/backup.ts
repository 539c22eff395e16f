import {expect, it} from 'vitest'
import {BackedUpCluster} from '../test/e2e/support/backups.js'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {startLab} from '../test/lab/index.js'
import {compare, say} from './support/figures.js'

const ROUNDS = 3
const ROWS = 4_400_000

/** The options that ptk gives the tool by default. */
const options = (history) =>
  `--no-config --stanza=db --repo1-path=${history} --pg1-path=/opt/c1/data --process-max=2 --log-level-file=off`

it('backs up and restores about 1 GB, beside pgBackRest alone', async () => {
  const lab = await startLab({hosts: 2})
  try {
    const cluster = new BackedUpCluster(lab, POSTGRESQL, 1, lab.hosts[1], {db_conf: {max_wal_size: '256MB'}})
    const {primary, keeper} = cluster
    await cluster.install()
    await cluster.run(`create unlogged table numbers as select n, md5(n::text) || repeat(md5((n % 999)::text), 5) as text from generate_series(1, ${ROWS}) n;
      alter table numbers set logged; vacuum freeze numbers; checkpoint`)
    await cluster.ok(['backup', 'mark', 'loaded', '-y'])
    say(`The database has ${await cluster.run("select pg_size_pretty(pg_database_size('shop'))")}.`)
    const history = await cluster.inHistory('pwd')
    const control = (await keeper.sh('echo /srv/backup/c1/.cluster-*/ptk/backup')).stdout.trim()

    await compare('Full backup', ROUNDS, {
      ours: () => cluster.backUp(),
      yardstick: () =>
        keeper.sh(
          `pgbackrest ${options(history)} --cmd-ssh=${control}/ssh --pg1-host=node-6001 --pg1-host-user=omm --pg1-port=26000 \
            --pg1-socket-path=/opt/c1/tmp --type=full --start-fast --compress-level=1 --repo1-bundle --no-expire-auto backup`,
          {user: 'omm'},
        ),
    })

    const last = (await cluster.ids()).at(-1)
    await compare('Restore, until the server takes writes', ROUNDS, {
      between: () => primary.sh('rm -rf /opt/c1/data/*kept /opt/c1/old; sync'),
      ours: () => cluster.ok(['restore', '-y', '-i', last, '--skip-backup']),
      yardstick: () =>
        cluster.asUser(
          primary,
          `pg_ctl stop -m fast; mkdir /opt/c1/old; mv /opt/c1/data/* /opt/c1/data/.ptk-cluster /opt/c1/old
          pgbackrest ${options(history)} --cmd-ssh=/opt/c1/tool/ptk/backup/ssh --repo1-host=repository --repo1-host-user=omm \
            --set=${last} --type=immediate --target-action=promote --archive-mode=off restore
          pg_ctl start -l /tmp/bare.log
          until [ "$(psql -Atc 'select pg_is_in_recovery()')" = f ]; do sleep 0.02; done
          cp /opt/c1/old/postgresql.auto.conf /opt/c1/data`,
        ),
    })
    expect(await cluster.run('select count(*) from numbers')).toBe(String(ROWS))
  } finally {
    await lab.stop()
  }
})
