import {expect, it} from 'vitest'
import {BackedUpCluster} from '../test/e2e/support/backups.js'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {startLab} from '../test/lab/index.js'
import {compare, say} from './support/figures.js'

const ROUNDS = 5
const MOST = 1.2
const ROWS = 4_400_000

// The yardstick gives the tool the options that ptk gives it by default.
const options = (history) =>
  `--no-config --stanza=db --repo1-path=${history} --pg1-path=/opt/c1/data --log-level-file=off`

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
      most: MOST,
      ours: () => cluster.backUp(),
      yardstick: () =>
        keeper.sh(
          `pgbackrest ${options(history)} --cmd-ssh=${control}/ssh --pg1-host=node-6001 --pg1-host-user=omm --pg1-port=26000 \
            --pg1-socket-path=/opt/c1/tmp --type=full --process-max=2 --start-fast --compress-level=1 --repo1-bundle --no-expire-auto backup`,
          {user: 'omm'},
        ),
    })

    const last = (await cluster.ids()).at(-1)
    const asUser = (script) => cluster.asUser(primary, script)
    const onNode = (where) =>
      `pgbackrest ${options(where)} --cmd-ssh=/opt/c1/tool/ptk/backup/ssh --repo1-host=repository --repo1-host-user=omm`
    await compare('Restore', ROUNDS, {
      most: MOST,
      // What the bare commands did is undone, since ptk knows nothing of it.
      async between() {
        await asUser(`if [ -d /opt/c1/tmp/old ]; then
          pg_ctl stop -m immediate; find "$PGDATA" -mindepth 1 -delete; mv /opt/c1/tmp/old/* /opt/c1/tmp/old/.ptk-cluster "$PGDATA"
          rmdir /opt/c1/tmp/old; pg_ctl start -l /tmp/bare.log; fi; rm -rf "$PGDATA"/*kept; sync`)
      },
      ours: () => cluster.ok(['restore', '-y', '-i', last, '--skip-backup']),
      yardstick: () =>
        asUser(`pg_ctl stop -m fast; mkdir /opt/c1/tmp/old; mv "$PGDATA"/* "$PGDATA"/.ptk-cluster /opt/c1/tmp/old
          PGBACKREST_SPOOL_PATH=/opt/c1/tmp/spool ${onNode(history)} --set=${last} --process-max=2 --type=immediate --target-action=promote restore
          echo "archive_command = '${onNode(history)} archive-push %p'" >> "$PGDATA/postgresql.auto.conf"
          pg_ctl start -l /tmp/bare.log
          until [ "$(psql -Atc 'select pg_is_in_recovery()')" = f ]; do sleep 0.02; done`),
    })
    expect(await cluster.run('select count(*) from numbers')).toBe(String(ROWS))
  } finally {
    await lab.stop()
  }
})
