import { type ServerSettings, type Settings, withoutUndefined } from '../connection/settings';
import { certificates } from '../transport/tls/load';

/** Checked options, as the server uses them. Certificates are made or checked here, at the user's line. */
export function toSettings({ tls, delivery, ...rest }: ServerSettings): Partial<Settings> {
  const faults = delivery && withoutUndefined(delivery);
  return {
    ...withoutUndefined(rest),
    ...(faults && { delivery: Object.keys(faults).length > 0 ? faults : undefined }),
    ...(tls !== undefined && { tls: tls ? certificates().prepareTls(tls === true ? {} : tls) : undefined }),
  };
}
