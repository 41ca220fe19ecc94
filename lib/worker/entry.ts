import { serveOnThisThread } from './thread';
import { values } from '../report/values';

serveOnThisThread(values);
