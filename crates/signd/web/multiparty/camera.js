import { toLatin1 } from '../bytes.js';
import { byId } from '../ui/dom.js';
import { on } from './actions.js';

const LONGER_SIDE = 400;

/**
 * Runs the photo step of the signer's page.
 * @param {(photo: string | null | undefined) => void} report A JPEG in base64, null where there is no camera, and
 *   undefined while the step is open.
 */
export function offerCamera(report) {
  const [video, canvas] = [byId('camera', HTMLVideoElement), byId('photo', HTMLCanvasElement)];
  const show = (/** @type {string} */ stage) => {
    for (const node of document.querySelectorAll('[data-camera]')) node.toggleAttribute('hidden', !node.getAttribute('data-camera')?.split(' ').includes(stage));
  };
  const stop = () => {
    if (video.srcObject instanceof MediaStream) for (const track of video.srcObject.getTracks()) track.stop();
    video.srcObject = null;
  };

  const start = async () => {
    report(undefined);
    try {
      video.srcObject = await navigator.mediaDevices.getUserMedia({ video: { facingMode: 'user', width: 640, height: 480 } });
      await video.play();
      show('live');
      byId('take-photo').focus();
    } catch (error) {
      stop();
      const isBlocked = error instanceof DOMException && error.name === 'NotAllowedError';
      byId('no-camera-cause').textContent = isBlocked ? 'The browser does not allow the camera.' : 'No working camera was found.';
      show('none');
      report(null);
    }
  };
  for (const id of ['start-camera', 'retake-photo', 'retry-camera']) on(id, start);

  on('take-photo', async () => {
    const scale = Math.min(1, LONGER_SIDE / Math.max(video.videoWidth, video.videoHeight));
    [canvas.width, canvas.height] = [video.videoWidth, video.videoHeight].map((side) => Math.round(side * scale));
    canvas.getContext('2d')?.drawImage(video, 0, 0, canvas.width, canvas.height);
    /** @type {Blob | null} */
    const jpeg = await new Promise((resolve) => canvas.toBlob(resolve, 'image/jpeg', 0.92));
    if (!jpeg) throw new Error('the camera gave no picture. Try again');
    stop();
    show('taken');
    report(btoa(toLatin1(new Uint8Array(await jpeg.arrayBuffer()))));
  });
}
