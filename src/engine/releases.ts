/** The versions of an engine, and which upgrades between them its maker allows. */
export interface Release {
  version: string
  /** As `Software.catalog`. Null where it is not public. */
  catalog: string | null
  lifecycle: 'LTS' | 'Preview'
  date: string | null
}

/** `from` and `to` are semver ranges, matched against the first three parts of a version. */
export interface ForbiddenUpgrade {
  from: string
  to: string
  reason: string
}

/** No upgrade may go down in version or catalog, on any engine. */
export interface ReleaseData {
  releases: readonly Release[]
  /** Matches a version that may not be a target. */
  preview: RegExp
  forbidden: readonly ForbiddenUpgrade[]
  /** The catalog of a version that is not listed, if the version alone tells it. */
  catalogOf(version: string): string | null
}

/** Each row is a version, its catalog and its date, with `-` for what is not known. */
export function releaseTable(rows: readonly string[], preview: RegExp): Release[] {
  return rows.map((row) => {
    const [version = '', catalog = '-', date = '-'] = row.split(' ')
    const known = (text: string): string | null => (text === '-' ? null : text)
    return {version, catalog: known(catalog), lifecycle: preview.test(version) ? 'Preview' : 'LTS', date: known(date)}
  })
}
