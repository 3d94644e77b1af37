import * as program from 'tpmfido:verifier';
import { serve } from './serve.js';

serve(program, '/assets/verifier.wasm');
