import * as program from 'tpmfido:signer';
import { serve } from './serve.js';

serve(program, '/assets/signer.wasm');
