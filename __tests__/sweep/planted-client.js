const { connect } = require('node:net');

/** Asks for one line. `bug` names what is wrong with it; with none, it is the repaired twin of them all. */
function ask(address, bug, attemptsLeft = 0) {
  return new Promise((resolve, reject) => {
    const socket = connect({ ...address, allowHalfOpen: bug === 'leak' });
    let text = '';
    const broken = () => {
      if (bug === 'wrong-result') resolve(text);
      else if (bug === 'storm') setImmediate(() => ask(address, bug).then(() => ask(address, 'restless')));
      else if (attemptsLeft > 0) resolve(ask(address, bug, attemptsLeft - 1));
      else if (bug === 'late')
        setImmediate(() => setImmediate(() => Promise.reject(new Error('late'))), reject(new Error('broken')));
      else if (bug !== 'hang') reject(new Error('broken'));
    };
    if (bug !== 'uncaught') socket.on('error', () => {});
    socket.on(bug === 'leak' ? 'end' : 'close', broken).write('GET\n');
    socket.on('data', (data) => {
      if (!(text += data).endsWith('\n')) return;
      socket.off('close', broken).off('end', broken).destroy();
      resolve(bug === 'restless' ? ask(address, bug) : text);
    });
  });
}

module.exports = { ask };
