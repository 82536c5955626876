using System;
using System.Collections;
using UnityEngine;
using UnityEngine.Networking;
using UnityEngine.Purchasing;

// For Unity IAP 5. Set the fields, and call Listen before StoreController.Connect and FetchPurchases.
// Run Refresh at launch and on each return to the foreground.
public class Counterfoil : MonoBehaviour
{
    public string Base, PublicKey, UserId;
    // True if UserId names the install, and no account.
    public bool Anonymous;
    // A JWT for the user, if the project sets user_tokens.
    [NonSerialized] public string UserToken;

    // Unlock features by these entitlements, and save them for the next launch.
    public event Action<string[]> Changed;
    // The customer may still have paid, so never show this as a failed purchase.
    public event Action<string> Failed;

    [Serializable] class Post { public string receipt_data, user_id, expect_transaction_id; public bool anonymous; }
    [Serializable] class Customer { public string[] entitlements; }
    [Serializable] class Answer { public Customer customer; public string code; }

    public void Listen(StoreController store)
    {
        store.OnPurchasePending += order => StartCoroutine(Record(order, () => store.ConfirmPurchase(order)));
        store.OnPurchasesFetched += orders =>
        {
            foreach (var order in orders.ConfirmedOrders) StartCoroutine(Record(order, null));
        };
    }

    public IEnumerator Refresh()
    {
        using (var request = UnityWebRequest.Get($"{Base}/v1/subscriptions/{PublicKey}/-?user_id={Uri.EscapeDataString(UserId)}"))
        {
            yield return Send(request);
            if (request.responseCode == 200) Changed?.Invoke(JsonUtility.FromJson<Customer>(request.downloadHandler.text).entitlements);
            else Failed?.Invoke($"{request.error} {request.downloadHandler.text}");
        }
    }

    IEnumerator Record(Order order, Action confirm)
    {
        // The server reads a JWS, or Unity's receipt for either store.
        var jws = order.Info.Apple?.jwsRepresentation;
        var post = new Post { receipt_data = string.IsNullOrEmpty(jws) ? order.Info.Receipt : jws, user_id = UserId, anonymous = Anonymous };
        // An app receipt can be older than the payment.
        if (confirm != null && Application.platform != RuntimePlatform.Android) post.expect_transaction_id = order.Info.TransactionID;

        using (var request = UnityWebRequest.Post($"{Base}/v1/receipts/{PublicKey}", JsonUtility.ToJson(post), "application/json"))
        {
            yield return Send(request);
            var text = request.downloadHandler.text;
            var stored = request.responseCode == 201;
            if (stored) Changed?.Invoke(JsonUtility.FromJson<Answer>(text).customer.entitlements);
            else Failed?.Invoke($"{request.error} {text}");
            // Another user's purchase is stored too, so it is safe to confirm. Any other stays pending, and comes again.
            if (stored || request.responseCode == 409 && JsonUtility.FromJson<Answer>(text).code == "PURCHASE_OWNED_BY_ANOTHER_USER") confirm?.Invoke();
        }
    }

    UnityWebRequestAsyncOperation Send(UnityWebRequest request)
    {
        request.timeout = 30;
        if (!string.IsNullOrEmpty(UserToken)) request.SetRequestHeader("Authorization", $"Bearer {UserToken}");
        return request.SendWebRequest();
    }
}
