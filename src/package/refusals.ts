import {type PtkError, refusal} from '../errors.js'

export function corrupt(name: string, cause: string): PtkError {
  return refusal('PACKAGE_CORRUPT', `${name} is truncated or corrupt: ${cause}.`, 'Download or copy it again.')
}

export function notAnArchive(name: string): PtkError {
  return refusal(
    'PACKAGE_NOT_ARCHIVE',
    `${name} is not a tar archive.`,
    'Give a tar archive (plain, gz, bz2, xz or zst) or a directory. Unpack a .deb, .rpm or .zip into a directory first.',
  )
}

export function unsafeMember(name: string, member: string, cause: string): PtkError {
  return refusal(
    'PACKAGE_UNSAFE',
    `${name} is not safe to unpack: its member ${JSON.stringify(member)} ${cause}.`,
    'Pack it again from inside its directory, with only files, directories and links: tar -czf PACKAGE -C DIRECTORY .',
  )
}

export function severalServers(name: string, servers: readonly string[]): PtkError {
  return refusal(
    'PACKAGE_AMBIGUOUS',
    `${name} holds several database servers: ${servers.join(', ')}.`,
    'Give a package with only the one to install.',
  )
}
