export {describeLab} from './describe.js'
export {PTK_BIN, startLab} from './lab.js'
export {postgresPackage, postgresVersion} from './postgres-package.js'
