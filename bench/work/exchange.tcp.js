require('./shared').manyTests(require('./exchanges').tcp(require('jest-environment-tcp')));
