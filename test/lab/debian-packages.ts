import {mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {execa} from 'execa'
import {labFile} from './process.js'

/** Gives what the script prints, which is a tar archive. */
async function inScratch(script, args) {
  const cwd = mkdtempSync(join(tmpdir(), 'ptk-debs-'))
  try {
    return (await execa('sh', ['-ec', script, ...args], {cwd, encoding: 'buffer', stripFinalNewline: false})).stdout
  } finally {
    rmSync(cwd, {recursive: true, force: true})
  }
}

export const debianPackages = {
  unpackedFromDebian11: (...names) =>
    inScratch('sh "$0" "$@" >&2; tar -C tree -cf - usr', [labFile('download-debian-11.sh'), ...names]),

  /** An apt repository of a package and the helpers that set it up, with a dpkg `status` that lacks them. */
  repository: (name) =>
    inScratch(
      `apt-get -qq -o APT::Sandbox::User=root download "$0" postgresql-common postgresql-client-common >&2
      for deb in *.deb; do
        dpkg -f "$deb"
        printf 'Filename: ./%s\\nSize: %s\\nSHA256: %s\\n\\n' "$deb" "$(stat -c %s "$deb")" "$(sha256sum < "$deb" | cut -c -64)"
      done > Packages
      awk -v RS= -v ORS='\\n\\n' -v name="$0" '$2 != name && $2 !~ /^postgresql/' /var/lib/dpkg/status > status
      cp /var/lib/dpkg/info/ucf.templates .
      tar -cf - *`,
      [name],
    ),
}
