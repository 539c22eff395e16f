import {join} from 'node:path'
import {describe, expect, test} from 'vitest'
import {parseVersionFile} from '../../../src/engine/opengauss/package.js'
import {
  archiveOf,
  directoryOf,
  type Files,
  open,
  payloadOf,
  programs,
  refused,
  sha256,
  under,
  without,
} from './fixtures.js'

const VERSION_FILE = 'openGauss-Server-6.0.2\n92.974\n1a2b3c4d\nrelease\n'
const SERVER = 'openGauss-Server-6.0.2-CentOS7-x86_64'
const LITE = 'openGauss-Lite-6.0.2-CentOS7-x86_64'

function home(binary = 'gaussdb', versionFile: string | Buffer = VERSION_FILE): Files {
  return {
    ...programs([binary, 'gs_ctl', 'gs_initdb', 'gsql', 'gs_guc', 'pg_controldata']),
    'bin/gaussmaster': {link: binary},
    'version.cfg': versionFile,
  }
}

function summed(stem: string, extension: string, bytes: Buffer): Files {
  return {[stem + extension]: bytes, [`${stem}.sha256`]: `${sha256(bytes)}\n`}
}

function allInOne(server = archiveOf(home(), 'bzip2')): Files {
  return {
    ...summed(SERVER, '.tar.bz2', server),
    ...summed(
      'openGauss-OM-6.0.2-CentOS7-x86_64',
      '.tar.gz',
      archiveOf({'version.cfg': 'openGauss-OM-1.0.0\n92.001\n'}),
    ),
    'openGauss-CM-6.0.2-CentOS7-x86_64.tar.gz': archiveOf(programs(['cm_ctl'])),
    'openGauss-CM-6.0.2-CentOS7-x86_64.sha256': '',
    ...summed('upgrade_sql', '.tar.gz', archiveOf({'upgrade_sql/set_guc/delete_guc': ''})),
  }
}

function lite(): Files {
  return {
    ...summed(LITE, '.bin', archiveOf(without(home(), 'version.cfg'))),
    'version.cfg': 'openGauss-Lite-6.0.2\n92.974\n1a2b3c4d\nrelease\n',
    'install.sh': '#!/bin/bash\n',
  }
}

describe('layouts', () => {
  const software = {engine: 'opengauss', version: '6.0.2', catalog: '92.974', home: '', libraryDirs: ['lib']}

  test('all-in-one: only the server goes to the hosts, and the upgrade SQL is kept', async () => {
    const server = archiveOf(home(), 'bzip2')
    const files = allInOne(server)
    const opened = await open(archiveOf(files))
    expect(opened.software).toEqual({...software, label: `6.0.2-${sha256(server).slice(0, 8)}`})
    expect(payloadOf(opened)).toEqual(server)
    expect(opened.upgradeSql?.sha256).toBe(sha256(files['upgrade_sql.tar.gz'] as Buffer))
  })

  test('all-in-one, already unpacked into a directory', async () => {
    expect((await open(directoryOf(allInOne()))).software).toMatchObject(software)
  })

  test('the server alone', async () => {
    const opened = await open(archiveOf(home(), 'bzip2'))
    expect(opened.software).toMatchObject(software)
    expect(opened.upgradeSql).toBeUndefined()
  })

  test('lite, even with the checksum of its .bin lying beside it', async () => {
    const files = lite()
    const directory = directoryOf({...files, [`${LITE}.tar.gz`]: archiveOf(files)})
    const opened = await open(join(directory, `${LITE}.tar.gz`))
    expect(opened.software).toMatchObject(software)
    expect(payloadOf(opened)).toEqual(files[`${LITE}.bin`])
  })

  test.each(['', 'MogDB-5.0.2-CentOS-x86_64-all'])('MogDB with the top folder "%s"', async (top) => {
    const parts = {
      ...summed('MogDB-5.0.2-CentOS-64bit', '.tar.gz', archiveOf(home('mogdb', 'MogDB-5.0.2\n92.860\nabcdef01\n'))),
      'MogDB-5.0.2-CentOS-64bit-tools.tar.gz': archiveOf(programs(['gsql'])),
      'MogDB-5.0.2-CentOS-64bit-Libpq.tar.gz': archiveOf({'lib/libpq.so': ''}),
      '._MogDB-5.0.2-CentOS-64bit.tar.gz': 'macOS metadata',
    }
    const opened = await open(archiveOf(under(top, parts), 'none'), {engine: 'mogdb'})
    expect(opened.software).toMatchObject({engine: 'mogdb', version: '5.0.2', catalog: '92.860'})
  })

  test.each([
    ['MogDB-3.0.1', 'gaussdb', 'mogdb'],
    ['openGauss-2.1.0', 'mogdb', 'mogdb'],
    ['Uqbar-1.1.0', 'mogdb', 'uqbar'],
    ['MogDB-Uqbar-2.0.0', 'gaussdb', 'uqbar'],
    ['Unknown-3.0.0', 'gaussdb', 'opengauss'],
  ])('%s with bin/%s is %s', async (product, binary, engine) => {
    expect((await open(archiveOf(home(binary, `${product}\n92.605\nabc\n`)))).software.engine).toBe(engine)
  })
})

describe('refusals', () => {
  test.each([SERVER, 'openGauss-OM-6.0.2-CentOS7-x86_64', 'upgrade_sql'])('a wrong checksum of %s', async (stem) => {
    await expect(open(archiveOf({...allInOne(), [`${stem}.sha256`]: 'a'.repeat(64)}))).rejects.toMatchObject(
      refused('PACKAGE_CHECKSUM', new RegExp(`does not match ${stem}.sha256: its checksum is`)),
    )
  })

  test('a wrong checksum beside the server alone', async () => {
    const directory = directoryOf({...allInOne(), [`${SERVER}.sha256`]: 'a'.repeat(64)})
    await expect(open(join(directory, `${SERVER}.tar.bz2`))).rejects.toMatchObject({code: 'PACKAGE_CHECKSUM'})
  })

  test.each<[string, RegExp, () => Files]>([
    ['PACKAGE_CHECKSUM', /holds no SHA-256/, () => ({...lite(), [`${LITE}.sha256`]: '404 Not Found'})],
    ['PACKAGE_CORRUPT', /tar\.bz2 in .* is truncated/, () => allInOne(archiveOf(home(), 'bzip2').subarray(0, -20))],
    ['PACKAGE_NO_SERVER', /no database server/, () => without(allInOne(), `${SERVER}.tar.bz2`)],
    ['PACKAGE_AMBIGUOUS', /several/, () => ({...allInOne(), ...lite()})],
    ['PACKAGE_NO_VERSION', /is missing/, () => without(lite(), 'version.cfg')],
    ['PACKAGE_NO_VERSION', /a kernel number/, () => home('gaussdb', 'openGauss-6.0.2\n')],
    ['PACKAGE_INCOMPLETE', /lacks gs_ctl/, () => without(home(), 'bin/gs_ctl')],
  ])('%s: %s', async (code, cause, files) => {
    await expect(open(archiveOf(files()))).rejects.toMatchObject(refused(code, cause))
  })

  test('another flavour than the spec names', async () => {
    await expect(open(archiveOf(home()), {engine: 'uqbar'})).rejects.toMatchObject(
      refused('PACKAGE_WRONG_ENGINE', /holds openGauss 6\.0\.2, but .* is Uqbar/),
    )
  })
})

describe('text files as people save them', () => {
  const utf16 = (text: string): Buffer => Buffer.from(`\ufeff${text}`, 'utf16le')
  const encodings: [string, (text: string) => string | Buffer][] = [
    ['a byte-order mark', (text) => `\ufeff${text}`],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['CR', (text) => text.replaceAll('\n', '\r')],
    ['UTF-16LE', utf16],
    ['UTF-16BE', (text) => utf16(text).swap16()],
    ['no last newline', (text) => text.trimEnd()],
    ['blank lines and spaces', (text) => `\n${text.replaceAll('\n', ' \n\n')}`],
  ]
  const checksumForms: [string, (sum: string) => string | Buffer][] = [
    ...encodings.map(([name, save]): [string, typeof save] => [name, (sum) => save(`${sum}\n`)]),
    ['upper case', (sum) => sum.toUpperCase()],
    ['a file name', (sum) => `${sum}  renamed.bin\n`],
    ['the BSD form', (sum) => `SHA256 (${LITE}.bin) = ${sum}\n`],
    ['a list of files', (sum) => `${'b'.repeat(64)}  other.bin\n${sum} *./${LITE}.bin\n`],
  ]

  test.each(encodings)('version.cfg with %s', async (_, save) => {
    const {software} = await open(archiveOf(home('gaussdb', save(VERSION_FILE))))
    expect(software).toMatchObject({engine: 'opengauss', version: '6.0.2', catalog: '92.974'})
  })

  test.each(checksumForms)('a checksum with %s', async (_, save) => {
    const files = lite()
    const right = sha256(files[`${LITE}.bin`] as Buffer)
    const openWith = (sum: string) => open(archiveOf({...files, [`${LITE}.sha256`]: save(sum)}))
    expect((await openWith(right)).payload.sha256).toBe(right)
    await expect(openWith('a'.repeat(64))).rejects.toMatchObject(refused('PACKAGE_CHECKSUM', /not a{64}/))
  })

  test.each([
    ['MogDB-3.0.3.6\n92.608', '3.0.3.6', '92.608'],
    ['openGauss-Server-7.0.0-RC1\n93.042', '7.0.0-RC1', '93.042'],
    ['openGauss-3.0.5B009\n92616', '3.0.5B009', '92.616'],
  ])('%j', (text, version, kernel) => {
    expect(parseVersionFile(text)).toMatchObject({version, kernel})
  })
})
