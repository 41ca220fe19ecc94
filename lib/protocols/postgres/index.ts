import { onlyFields, type ProtocolDefinition, textPattern, withTextFields } from '../kit';
import { mask, passwordsIn } from './passwords';
import { checkReply, isNotification } from './replies';
import { commandOf } from './results';
import { PostgresSession } from './session';
import { asksForArrayTypes } from './sql';
import type { PostgresMessage, PostgresOptions, PostgresReply } from './types';

const MESSAGE_FIELDS = ['query', 'values', 'type', 'user', 'database', 'parameters', 'data', 'processId'];

function store({ type, query, values, data }: PostgresMessage): Partial<PostgresMessage> {
  if (type) return { type };
  return data === undefined ? { query, values } : { query, values, data };
}

export function definition(options: PostgresOptions): ProtocolDefinition<PostgresMessage, PostgresReply> {
  return {
    name: 'postgres',
    upgradesToTls: true,
    connect: (context) => new PostgresSession(options, context),
    label: ({ type, query }) => type ?? (asksForArrayTypes(query) ? 'array types' : commandOf(query) || 'empty query'),
    text: ({ query }) => query ?? '',
    isPush: isNotification,
    check: checkReply,
    pattern(pattern) {
      if (typeof pattern === 'string') return { query: pattern };
      onlyFields(pattern, MESSAGE_FIELDS, 'a PostgreSQL message');
      const { values } = pattern;
      const message = withTextFields(pattern, ['query', 'type', 'user', 'database', 'data']);
      const asText = (value: unknown): unknown => (value === null ? null : textPattern(value, "a query's value"));
      return Array.isArray(values) ? { ...message, values: values.map(asText) } : message;
    },
    mask,
    passwordsIn,
    store,
  };
}
