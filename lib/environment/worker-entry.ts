import { serveOnThisThread } from '../worker/thread';
import { values } from './values';

serveOnThisThread(values);
