import {expect, it} from 'vitest'
import {fromFirstEntry} from '../../../../src/diagnostics/collect/logs.js'
import {Scope} from '../../../../src/scope.js'
import {randomPassword, Secret} from '../../../../src/secret.js'
import {scrubbedJson, scrubConf, scrubLog} from '../../../../src/state/scrub.js'

const NEXT = '2024-06-06 LOG:  checkpoint complete'

it.each([
  "STATEMENT:  alter role a password E'x\\'y hunter2'",
  'STATEMENT:  alter role a\n\tpassword\n\t$q$hunter2$q$',
  'STATEMENT:  create user a identified by hunter2',
  'STATEMENT:  create user a PASSWORD "hunter2"',
  "ANWEISUNG:  insert into logins values ('bob', 'hunter2')",
  "STATEMENT:  select crypt(U&'hunter2')",
  'STATEMENT:  select crypt($$hunter2$$)',
  "DETAIL:  parameters: $1 = 'hunter2'",
  'ERROR:  syntax error at or near "hunter2"',
  'ERROR:  missing "=" after "hunter2" in connection info string',
  'LOG:  parameter "primary_conninfo" changed to "host=a password=hunter2"',
  'LOG:  parameter "archive_command" changed to "put -phunter2"',
  'LOG:  parameter "app.jwt_key" changed to "hunter2"',
  'DETAIL:  The failed archive command was: put -u me:hunter2',
  'DETAIL:  Connection matched pg_hba.conf line 5: "host all all ::/0 ldap ldapbindpasswd=hunter2"',
  'could not reach postgres://me:a/b@hunter2@db/shop',
  'x SCRAM-SHA-256$4096:hunter2',
  `x md5${'0a'.repeat(16)} hunter2`,
  '-----BEGIN RSA PRIVATE KEY-----\nhunter2\n-----END RSA PRIVATE KEY-----',
])('masks %j, and keeps the next entry', (entry) => {
  for (const newline of ['\n', '\r\n']) {
    const scrubbed = scrubLog(`${entry}\n${NEXT}`.replaceAll('\n', newline))
    expect(scrubbed).not.toContain('hunter2')
    expect(scrubbed).toContain(NEXT)
  }
})

it.each([
  'FATAL:  password authentication failed for user "app"',
  "LOG:  the server's timeline couldn't be read",
  'LOG:  parameter "password_encryption" changed to "md5"',
  'etcd at https://192.0.2.1:2379/v3 is silent',
])('keeps %j', (entry) => expect(scrubLog(entry)).toBe(entry))

it('masks a password that ptk knows anywhere, and one that it made by its shape', () => {
  const made = randomPassword()
    .reveal()
    .replace(/.$/, (last) => (last === 'a' ? 'b' : 'a'))
  new Scope().run(() => {
    expect(scrubLog(`role ${new Secret('tr0ub4dor').reveal()}\nrole ${made}`)).toBe('role ***\nrole ***')
  })
})

it('drops the rest of an entry at the start of a shortened log', () => {
  expect(fromFirstEntry(`word\n\thunter2';\n${NEXT}`)).toBe(NEXT)
})

it('masks settings and hba lines, in files and in the record', () => {
  const kept = [
    "password_encryption = 'md5'",
    "ssl_key_file = 'a.key'",
    'host all all ::/0 password',
    "archive_command = ''",
  ]
  const masked = [
    "archive_command = 'put -phunter2'",
    "# ptk: restore_command = 'KEY=hunter2 get'",
    "App.JWT_Key 'hunter2'",
    "primary_conninfo = 'host=a password=''x hunter2'''",
    'host all all ::/0 radius radiussecrets="a,\\\nhunter2"',
  ]
  const scrubbed = scrubConf([...masked, ...kept].join('\n'))
  expect(scrubbed).not.toContain('hunter2')
  expect(scrubbed.split('\n').slice(-kept.length)).toEqual(kept)
  const record = {settings: {'app.api_token': 'hunter2', port: '1'}, hba: ['host a b c ldap ldapbindpasswd=hunter2']}
  expect(JSON.parse(scrubbedJson(record))).toEqual({
    settings: {'app.api_token': '***', port: '1'},
    hba: ['host a b c ldap ldapbindpasswd ***'],
  })
})
