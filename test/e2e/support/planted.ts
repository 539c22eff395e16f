import {expect} from 'vitest'

const IN_EACH = ['notes.txt', '.mine', 'scripts/nightly.sh']

/** Files in and beside each directory of a node, some with names close to ptk's own or the server's. */
export function usersFilesOf(base, id) {
  const directories = ['.', 'data', 'app.versions', 'log', `log/dn_${id}`, 'tool', 'tool/ptk', 'tmp']
  const lookalikes = [
    ...['app.new/file', 'app.versions/15.1-patched/file', 'data/pg_dump.sql', 'data/postgresql.conf.monday'],
    ...[`log/dn_${id}/slow.log`, 'tmp/drill/file', 'tmp/restore/file', 'tool/ptk/cluster.json.monday'],
  ]
  return [...filesIn(...directories), ...lookalikes].map((path) => `${base}/${path}`)
}

export function filesIn(...directories) {
  return directories.flatMap((directory) => IN_EACH.map((name) => `${directory}/${name}`))
}

/** Files of the database user's. Each holds its host and its path, so that a copy from another node does not pass for it. */
export class Planted {
  #paths = new Map()

  async plant(host, paths) {
    this.#paths.set(host, [...(this.#paths.get(host) ?? []), ...paths])
    const script = `while read -r path; do
      [ -d "\${path%/*}" ] || install -d -o omm "\${path%/*}"
      echo "${host.name} $path" > "$path"; chown omm "$path"
    done`
    await host.sh(script, {input: `${paths.join('\n')}\n`})
  }

  async expectAll(when = '') {
    const script = (host) => `while read -r path; do
      { read -r text < "$path" && [ "$text" = "${host.name} $path" ]; } 2>/dev/null || echo "${host.name} $path"
    done`
    const looks = [...this.#paths].map(([host, paths]) => host.sh(script(host), {input: `${paths.join('\n')}\n`}))
    const gone = (await Promise.all(looks)).flatMap(({stdout}) => stdout.split('\n').filter(Boolean))
    expect(gone, `the user's files that are gone or changed ${when}`).toEqual([])
  }

  /** The files and empty directories under `directory` that no host was given. A copy of a node brings the primary's along. */
  async othersUnder(host, directory) {
    const planted = [...this.#paths.values()].flat().map((path) => path.replace('/./', '/'))
    const {stdout} = await host.sh(`find ${directory} ! -type d -o -empty -path '/opt/*' 2>/dev/null || :`)
    return stdout.split('\n').filter((path) => path && !planted.includes(path))
  }
}
