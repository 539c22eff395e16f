/** A primary and a standby, made with the engine's own commands and none of ptk's habits. */
import {createReadStream} from 'node:fs'

const DATA = '/srv/db/data'

const POSTGRESQL = {
  unpack: 'tar -xzf -',
  environment: 'PATH=/srv/db/usr/lib/postgresql/15/bin:/srv/db/bin:$PATH LD_LIBRARY_PATH=/srv/db/lib',
  primary: (me, other) => `
    initdb -D ${DATA} -k >/dev/null
    printf "listen_addresses = '*'\\nport = 26000\\nwork_mem = 6MB\\nunix_socket_directories = '/tmp'\\n" >> ${DATA}/postgresql.conf
    printf 'host replication omm ${other}/32 trust\\nhost all app 10.77.0.0/24 scram-sha-256\\n' >> ${DATA}/pg_hba.conf
    pg_ctl -D ${DATA} -l /srv/db/log start`,
  accounts: (password) => `create role app login password ${password}; create database shop owner app;`,
  standby: (me, other) =>
    `pg_basebackup -h ${other} -p 26000 -D ${DATA} -R -C -S old_slot -c fast; pg_ctl -D ${DATA} -l /srv/db/log start`,
  afterwards: `psql -h /tmp -p 26000 -d postgres -c "alter system set synchronous_standby_names = '*'" -c 'select pg_reload_conf()'`,
  client: 'psql -h /tmp -p 26000 -d postgres',
}

const link = (me, other) =>
  `gs_guc set -D ${DATA} -c "replconninfo1='localhost=${me} localport=26001 remotehost=${other} remoteport=26001'" -c "local_bind_address='${me}'"`

const OPENGAUSS = {
  unpack: 'tar -xzf -; tar -xzf ./*.bin',
  environment: 'GAUSSHOME=/srv/db LD_LIBRARY_PATH=/srv/db/lib PATH=/srv/db/bin:$PATH PGHOST=/tmp',
  primary: (me, other) => `
    printf 'shared_buffers = 64MB\\ncstore_buffers = 16MB\\nenable_double_write = off\\nenable_incremental_checkpoint = off\\n' >> share/postgresql/postgresql.conf.sample
    gs_initdb -D ${DATA} --nodename=hand -w By_hand_123 -E UTF8 >/dev/null
    gs_guc set -D ${DATA} -c port=26000 -c "listen_addresses='*'" -c work_mem=6MB -c password_encryption_type=1 -c max_wal_senders=8
    ${link(me, other)}
    printf 'host all omm ${other}/32 trust\\nhost all app 10.77.0.0/24 sha256\\n' >> ${DATA}/pg_hba.conf
    gs_ctl start -D ${DATA} -M primary > /srv/db/log 2>&1 </dev/null`,
  accounts: (password) =>
    `create role app login password ${password}; create database shop owner app;\n\\c shop\ngrant all on schema public to app;`,
  standby: (me, other) => `mkdir -m 700 ${DATA}; cat > ${DATA}/postgresql.conf; ${link(me, other)}
    gs_ctl build -D ${DATA} -M standby -b full > /srv/db/log 2>&1 </dev/null`,
  afterwards: ':',
  client: `PGOPTIONS='-c synchronous_commit=local' gsql -p 26000 -d postgres`,
}

export async function buildByHand(engine, primary, standby, passwordLiteral) {
  const steps = engine.name === 'postgresql' ? POSTGRESQL : OPENGAUSS
  const run = (host, script, input = '') =>
    host.sh(`cd /srv/db; export ${steps.environment}\n${script}`, {user: 'omm', input})
  await Promise.all([primary, standby].map((host) => unpackByHand(engine, host)))
  await run(primary, steps.primary(primary.address, standby.address))
  await run(primary, steps.client, steps.accounts(passwordLiteral))
  const {stdout: settings} = await primary.sh(`cat ${DATA}/postgresql.conf`)
  await run(standby, steps.standby(standby.address, primary.address), `${settings}\n`)
  await run(primary, steps.afterwards)
}

/** What the statement prints, or its error. */
export async function sqlByHand(engine, host, sql) {
  const {environment, client} = engine.name === 'postgresql' ? POSTGRESQL : OPENGAUSS
  const script = `cd /srv/db; export ${environment}\n${client} -Atq 2>&1`
  return (await host.sh(script, {user: 'omm', input: `${sql};\n`})).stdout.trim()
}

export async function unpackByHand(engine, host) {
  const {unpack} = engine.name === 'postgresql' ? POSTGRESQL : OPENGAUSS
  await host.sh(`useradd --create-home omm; install -d -o omm /srv/db`)
  await host.sh(`cd /srv/db; ${unpack}`, {user: 'omm', input: createReadStream(engine.archive())})
}
