using System;
using System.Collections;
using System.Linq;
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

    // Unlock features by these entitlements. While the server cannot be reached, they are what has not ended of the last answer.
    public event Action<string[]> Changed;
    // The customer may still have paid, so never show this as a failed purchase.
    public event Action<string> Failed;

    [Serializable] class Post { public string receipt_data, user_id, expect_transaction_id; public bool anonymous; }
    [Serializable] class Subscription { public string[] entitlements; public string current_period_end, grace_period_end; }
    [Serializable] class Grant { public string entitlement, expires_date; }
    [Serializable] class Customer { public string[] entitlements; public Subscription[] subscriptions; public Grant[] grants; }
    [Serializable] class Answer { public Customer customer; public string code; }

    public void Listen(StoreController store)
    {
        ShowSaved();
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
            if (request.responseCode == 200)
            {
                Show(JsonUtility.FromJson<Customer>(request.downloadHandler.text));
                yield break;
            }
            ShowSaved();
            Failed?.Invoke($"{request.error} {request.downloadHandler.text}");
        }
    }

    void Show(Customer customer)
    {
        PlayerPrefs.SetString($"counterfoil.{UserId}", JsonUtility.ToJson(customer));
        Changed?.Invoke(customer.entitlements);
    }

    // Each end is given three more days, in case it has been renewed since.
    void ShowSaved()
    {
        if (!PlayerPrefs.HasKey($"counterfoil.{UserId}")) return;
        var customer = JsonUtility.FromJson<Customer>(PlayerPrefs.GetString($"counterfoil.{UserId}"));
        // Times in this form sort as text.
        var cutoff = DateTime.UtcNow.AddDays(-3).ToString("s");
        bool Runs(string end) => string.IsNullOrEmpty(end) || string.CompareOrdinal(end, cutoff) >= 0;
        var bought = customer.subscriptions
            .Where(s => Runs(string.IsNullOrEmpty(s.grace_period_end) ? s.current_period_end : s.grace_period_end))
            .SelectMany(s => s.entitlements);
        Changed?.Invoke(bought.Union(customer.grants.Where(g => Runs(g.expires_date)).Select(g => g.entitlement)).ToArray());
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
            if (stored) Show(JsonUtility.FromJson<Answer>(text).customer);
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
