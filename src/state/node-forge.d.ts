/** The parts of node-forge that encode certificates. Its TLS, PKCS#7 and PKCS#12 stay out of the bundle. */
declare module 'node-forge/lib/asn1.js' {
  export {asn1 as default} from 'node-forge'
}

declare module 'node-forge/lib/x509.js' {
  import type forge from 'node-forge'

  const pki: typeof forge.pki & {getTBSCertificate(certificate: forge.pki.Certificate): forge.asn1.Asn1}
  export default pki
}
