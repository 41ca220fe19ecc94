export { tcp, type TcpPlugin } from './plugin';
