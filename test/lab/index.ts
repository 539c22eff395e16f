export {debianPackages} from './debian-packages.js'
export {describeLab} from './describe.js'
export {PTK_BIN, startLab} from './lab.js'
export {postgres13Package, postgresPackage, postgresVersion, prefixPlugin} from './postgres-package.js'
