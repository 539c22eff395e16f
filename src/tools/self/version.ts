import {machine} from 'node:os'

/** Filled in by the build. */
declare const PTK_BUILD: {date: string; commit: string}

/** As `--json` prints it. */
export interface VersionInfo {
  version: string
  node_version: string
  build_date: string
  git_hash: string
  platform: string
}

export function versionInfo(version: string): VersionInfo {
  const {date, commit} = PTK_BUILD
  const platform = `${process.platform}/${machine()}`
  return {version, node_version: process.version, build_date: date, git_hash: commit, platform}
}
