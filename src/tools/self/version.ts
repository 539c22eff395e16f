import {machine} from 'node:os'

/** Filled in by the build. */
declare const PTK_BUILD: {date: string; commit: string}

export function versionReport(version: string): [document: object, text: string] {
  const {date, commit} = PTK_BUILD
  const platform = `${process.platform}/${machine()}`
  const lines = {
    'PTK Version': `v${version}`,
    'Node Version': process.version,
    'Build Date': date,
    'Git Hash': commit,
    'OS/Arch': platform,
  }
  return [
    {version, node_version: process.version, build_date: date, git_hash: commit, platform},
    Object.entries(lines)
      .map(([label, value]) => `${`${label}:`.padEnd(14)}${value}`)
      .join('\n'),
  ]
}
